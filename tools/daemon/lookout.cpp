#include "tools/daemon/lookout.h"

#include <algorithm>
#include <mutex>
#include <set>

#include "tools/daemon/locator.h"
#include "tools/daemon/seen_pool.h"

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::seconds kLookoutInterval(2);
// The pool's upkeep waits for the look, and a disk that misses this is tried again.
constexpr std::chrono::milliseconds kLookoutPatience(5000);

// With hung paths of its own: the pool must not refuse a member for missing the shorter limit.
SystemHostOptions hasty_host(SystemHostOptions host) {
  host.timeout = std::min(host.timeout, kLookoutPatience);
  host.hung_paths = std::make_shared<HungPaths>();
  return host;
}

}  // namespace

Lookout::Lookout(const SystemHostOptions& host, std::vector<std::string> places)
    : search_(hasty_host(host)), places_(std::move(places)) {}

std::vector<std::string> Lookout::find(const PoolState& state, MemberId absent) {
  const std::lock_guard lock(mutex_);
  if (std::chrono::steady_clock::now() >= next_look_) {
    look_around(state);
    next_look_ = std::chrono::steady_clock::now() + kLookoutInterval;
  }
  std::vector<std::string> paths;
  for (const auto& [path, superblock] : superblocks_) {
    if (superblock.state.id == state.id && superblock.self == absent &&
        !is_stale_copy(state, superblock, path)) {
      paths.push_back(path);
    }
  }
  return paths;
}

void Lookout::look_around(const PoolState& state) {
  std::vector<std::string> places;
  std::set<std::string> in_use;
  for (const MemberRecord& record : state.members) {
    if (record.role == MemberRecord::Role::kActive) {
      in_use.insert(record.path);
    } else {
      places.push_back(record.path);
    }
  }
  std::ranges::copy(places_to_search(places_), std::back_inserter(places));

  std::mutex versions_mutex;
  std::map<std::string, DiskVersion> versions;
  const Sightings sightings =
      search_.search(places, [&](const std::string& path, const DiskVersion& version) {
        const std::lock_guard lock(versions_mutex);
        return !in_use.contains(path) && versions.emplace(path, version).second &&
               is_worth_reading(path, version, state.id);
      });
  for (const SearchProblem& problem : sightings.problems) {
    if (problem.code == ETIMEDOUT) {
      versions.erase(problem.path);
    }
  }
  versions_ = std::move(versions);
  for (const Disk& disk : sightings.disks) {
    superblocks_[disk.path()] = disk.superblock;
  }
}

// Another pool writes to its members all the time, and that makes none of them ours.
bool Lookout::is_worth_reading(const std::string& path, const DiskVersion& version,
                               const PoolId& pool) const {
  const auto known = versions_.find(path);
  if (known == versions_.end() || known->second.disk != version.disk) {
    return true;
  }
  const auto seen = superblocks_.find(path);
  const bool is_foreign = seen != superblocks_.end() && seen->second.state.id != pool;
  return !is_foreign && known->second.last_write != version.last_write;
}

}  // namespace ldpcfs::tools
