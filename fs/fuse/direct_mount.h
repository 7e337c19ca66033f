// Mounting without libfuse, for the flags that it cannot pass. To add them by a remount would miss
// the copies of the mount that other namespaces have received by then.
#pragma once

#include <string>

#include "fs/fuse/session_options.h"

namespace ldpcfs {

// Returns the descriptor of the new connection, which the caller owns; or -1, with errno set. It
// takes CAP_SYS_ADMIN.
int mount_directly(const std::string& mount_point, const SessionOptions& options);

}  // namespace ldpcfs
