// What an administrator can ask of a pool, whether this process has it open or another one.
#pragma once

#include <cstdint>

#include "fs/base/error.h"
#include "fs/maintenance/admin.h"
#include "fs/maintenance/job.h"
#include "fs/maintenance/status.h"
#include "fs/maintenance/upgrade.h"

namespace ldpcfs {

// Each call means what Pool's or Filesystem's of the same name does.
class PoolService {
 public:
  virtual ~PoolService() = default;

  virtual PoolStatus status() = 0;
  virtual JobReport run(const JobRequest& request, const JobObserver& observer) = 0;
  virtual void sync() = 0;

  virtual UpgradeReport upgrade() {
    throw Error(EOPNOTSUPP, "this pool cannot be upgraded");
  }

  virtual AdminReport administer(const AdminRequest& /*request*/) {
    throw Error(EOPNOTSUPP, "this pool takes no commands");
  }

  virtual std::vector<Event> history() {
    return {};
  }

  // Not for a pool that another process has.
  virtual void begin_closing() {}

  // For a mounted pool: its daemon acts on these MS_ flags from now on. Returns the former ones.
  virtual std::uint64_t remount(std::uint64_t /*flags*/) {
    throw Error(EINVAL, "the pool is not mounted");
  }
};

}  // namespace ldpcfs
