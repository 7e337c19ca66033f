// Finds the process that has a pool open, or opens the pool in this one.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "fs/control/client.h"
#include "fs/control/local_pool.h"
#include "tools/daemon/mount_table.h"

namespace ldpcfs::tools {

// Null if the daemon has died. Throws as ControlClient::connect does.
std::unique_ptr<ControlClient> connect_to_mount(
    const Mount& mount, std::chrono::milliseconds patience = kAnswerPatience);

// Waits for daemons that were mounted on the canonical `mount_point` and are now closing. Returns
// whether there was one. Throws if it did not close cleanly.
bool await_former_daemon(const std::string& mount_point);

// Exactly one is set.
struct FoundPool {
  std::unique_ptr<ControlClient> remote;
  std::unique_ptr<LocalPool> local;
};

// The pool of `options.disks`. A daemon that is closing it is waited for.
FoundPool find_pool(const SystemHostOptions& host_options, const OpenOptions& options);

}  // namespace ldpcfs::tools
