// A pool that this process has open, on the real machine.
#pragma once

#include <memory>

#include "fs/control/service.h"
#include "fs/device/system_host.h"
#include "fs/maintenance/pool.h"

namespace ldpcfs {

// Thread-safe. The members are released on destruction.
class LocalPool : public PoolService {
 public:
  LocalPool(const SystemHostOptions& host_options, const OpenOptions& options);

  PoolStatus status() override;
  JobReport run(const JobRequest& request, const JobObserver& observer) override;
  void sync() override;
  UpgradeReport upgrade() override;
  AdminReport administer(const AdminRequest& request) override;
  std::vector<Event> history() override;
  void begin_closing() override;

  Pool& pool();

 private:
  std::unique_ptr<Host> host_;
  Pool pool_;
};

}  // namespace ldpcfs
