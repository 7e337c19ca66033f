// The life of a mount: open the pool, serve it, close it.
#pragma once

#include <functional>
#include <string>

#include "tools/daemon/mount_options.h"

namespace ldpcfs::tools {

// Calls `ready` once the mount serves requests, and returns when it has been unmounted or SIGTERM
// has come, and all is durable and released. Paths must be absolute and `mount_point` canonical.
// Call it before any thread is made.
void run_daemon(const MountOptions& options, const std::string& mount_point,
                const std::function<void()>& ready);

}  // namespace ldpcfs::tools
