// Commits a pool through its mount, for a daemon that the control channel does not reach.
#pragma once

#include <chrono>
#include <string>

namespace ldpcfs::tools {

// Returns 0 or an errno: ETIMEDOUT after `patience`, and ENOTCONN if the daemon has died. It forks,
// so call it before any thread is made.
int sync_through_mount(const std::string& mount_point, std::chrono::milliseconds patience);

}  // namespace ldpcfs::tools
