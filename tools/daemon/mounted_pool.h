// What a daemon offers over the control channel: its pool, together with the mount.
#pragma once

#include "fs/control/service.h"
#include "fs/fuse/session.h"

namespace ldpcfs::tools {

class MountedPool : public PoolService {
 public:
  // `pool` and `session` must live while it is in use.
  MountedPool(PoolService& pool, Session& session);

  PoolStatus status() override;
  JobReport run(const JobRequest& request, const JobObserver& observer) override;
  void sync() override;
  UpgradeReport upgrade() override;
  AdminReport administer(const AdminRequest& request) override;
  std::vector<Event> history() override;
  void begin_closing() override;
  // Throws EROFS rather than make a mount writable that did not start so.
  std::uint64_t remount(std::uint64_t flags) override;

 private:
  PoolService& pool_;
  Session& session_;
  const bool opened_read_only_;
};

}  // namespace ldpcfs::tools
