// How whoever opens a pool may help it to find a member that returns under another path.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "fs/members/superblock.h"

namespace ldpcfs {

// Paths at which that member may be now. It is asked often, on any thread.
using FindAbsent = std::function<std::vector<std::string>(const PoolState&, MemberId)>;

}  // namespace ldpcfs
