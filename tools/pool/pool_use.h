// Steps that the commands which change a pool have in common.
#pragma once

#include <functional>
#include <string>

#include "tools/pool/pool_handle.h"

namespace ldpcfs::tools {

// The member that the owner has `typed`, as the pool knows it: by its id, or by one spelling of its
// path.
std::string member_as_known(const PoolStatus& status, const std::string& typed);

// Closes the pool, also if `use` throws.
void use_and_close(PoolHandle& pool, const std::function<void(PoolService&)>& use);

}  // namespace ldpcfs::tools
