// Watches a mounted pool, and tells the log, the service manager and the hook when its health
// changes or a warning arises.
#pragma once

#include <sys/types.h>

#include <string>
#include <thread>
#include <vector>

#include "fs/base/latch.h"
#include "fs/maintenance/pool.h"
#include "tools/daemon/disk_watch.h"
#include "tools/daemon/notifier.h"
#include "tools/daemon/warning_filter.h"

namespace ldpcfs::tools {

// A change is one of the state or of the set of missing members. A pool that is not healthy when it
// is mounted counts as changed. Hooks are not waited for, so one may itself run a long command.
class HealthMonitor {
 public:
  // `pool` and `notifier` must outlive it. `hook` may be empty.
  HealthMonitor(Pool& pool, const Notifier& notifier, std::string mount_point, std::string hook);
  ~HealthMonitor();

 private:
  void look();
  void run_hook(const PoolStatus& status, const std::string& event);
  void reap_hooks();

  Pool& pool_;
  const Notifier& notifier_;
  const std::string mount_point_;
  const std::string hook_;

  PoolStatus::State state_ = PoolStatus::State::kHealthy;
  std::vector<std::string> missing_;
  std::string summary_;
  WarningFilter warnings_;
  DiskWatch disks_{pool_};
  std::vector<pid_t> running_hooks_;

  Latch ended_;
  std::jthread thread_;
};

}  // namespace ldpcfs::tools
