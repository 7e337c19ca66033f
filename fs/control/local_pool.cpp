#include "fs/control/local_pool.h"

namespace ldpcfs {

LocalPool::LocalPool(const SystemHostOptions& host_options, const OpenOptions& options)
    : host_(make_system_host(host_options)), pool_(*host_, options) {}

PoolStatus LocalPool::status() {
  return pool_.status();
}

JobReport LocalPool::run(const JobRequest& request, const JobObserver& observer) {
  return pool_.run(request, observer);
}

void LocalPool::sync() {
  pool_.files().sync();
}

UpgradeReport LocalPool::upgrade() {
  return pool_.upgrade();
}

AdminReport LocalPool::administer(const AdminRequest& request) {
  return pool_.administer(request);
}

std::vector<Event> LocalPool::history() {
  return pool_.history();
}

void LocalPool::begin_closing() {
  pool_.begin_closing();
}

Pool& LocalPool::pool() {
  return pool_;
}

}  // namespace ldpcfs
