#include "tools/daemon/mounted_pool.h"

#include <sys/mount.h>

namespace ldpcfs::tools {

MountedPool::MountedPool(PoolService& pool, Session& session)
    : pool_(pool), session_(session), opened_read_only_((session.mount_flags() & MS_RDONLY) != 0) {}

PoolStatus MountedPool::status() {
  PoolStatus status = pool_.status();
  status.read_only = status.read_only || (session_.mount_flags() & MS_RDONLY) != 0;
  return status;
}

JobReport MountedPool::run(const JobRequest& request, const JobObserver& observer) {
  return pool_.run(request, observer);
}

void MountedPool::sync() {
  pool_.sync();
}

UpgradeReport MountedPool::upgrade() {
  return pool_.upgrade();
}

AdminReport MountedPool::administer(const AdminRequest& request) {
  return pool_.administer(request);
}

std::vector<Event> MountedPool::history() {
  return pool_.history();
}

void MountedPool::begin_closing() {
  pool_.begin_closing();
}

std::uint64_t MountedPool::remount(std::uint64_t flags) {
  if (opened_read_only_ && (flags & MS_RDONLY) == 0) {
    throw Error(
        EROFS, "the pool's members were opened read-only; run `ldpcfs unmount` and mount it again");
  }
  return session_.exchange_mount_flags(flags);
}

}  // namespace ldpcfs::tools
