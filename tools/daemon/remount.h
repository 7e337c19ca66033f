// Changes the flags of a mounted pool, in the kernel and in its daemon.
#pragma once

#include <string>
#include <vector>

#include "tools/daemon/mount_options.h"

namespace ldpcfs::tools {

// What becomes of the flags that the options do not name. As in mount(2), the rule for access times
// is kept in either case.
enum class OtherFlags { kKeep, kReset };

// Options that are not flags of the kernel's keep the value that they had at mounting. A mount that
// is now read-only is durable on return. Throws Error or UsageError.
void remount_pool(const std::string& mount_point, std::vector<std::string> option_lists,
                  OtherFlags others, UnknownOptions unknown);

}  // namespace ldpcfs::tools
