// The status of each pool that is mounted on this machine.
#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "fs/control/client.h"
#include "tools/daemon/mount_table.h"

namespace ldpcfs::tools {

struct MountedStatus {
  Mount mount;
  // Empty if its daemon gives none, and then `failure` says why.
  std::optional<PoolStatus> status;
  std::string failure;
};

// Once for each pool, however many bind mounts it has. The daemons are asked all at once, and each
// gets `patience`.
std::vector<MountedStatus> ask_mounted_pools(std::chrono::milliseconds patience = kAnswerPatience,
                                             const std::function<bool(const Mount&)>& wanted = {});

// Throws Error, which says what to do, if the daemon has died or cannot be reached.
std::unique_ptr<ControlClient> connect_to_daemon(
    const Mount& mount, std::chrono::milliseconds patience = kAnswerPatience);

}  // namespace ldpcfs::tools
