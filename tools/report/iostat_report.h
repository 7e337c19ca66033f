// The rates and latencies of a pool's members between two of its statuses.
#pragma once

#include <string>

#include "fs/maintenance/status.h"
#include "tools/output/json.h"

namespace ldpcfs::tools {

// An empty `before` stands for the opening of the pool.
std::string iostat_text(const PoolStatus& before, const PoolStatus& after);
Json iostat_json(const PoolStatus& before, const PoolStatus& after);

}  // namespace ldpcfs::tools
