// Watches for the absent members of a pool that was opened by name. A disk that returns often does
// so under another path.
#pragma once

#include <chrono>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "tools/daemon/disk_search.h"

namespace ldpcfs::tools {

// Thread-safe.
class Lookout {
 public:
  // `places` is as for places_to_search().
  Lookout(const SystemHostOptions& host, std::vector<std::string> places);

  // The paths of the disks that are the `absent` member of the pool of `state`. A disk is read only
  // when it is new at its path, so that the machine's other disks may sleep.
  std::vector<std::string> find(const PoolState& state, MemberId absent);

 private:
  void look_around(const PoolState& state);
  bool is_worth_reading(const std::string& path, const DiskVersion& version,
                        const PoolId& pool) const;

  std::mutex mutex_;
  DiskSearch search_;
  const std::vector<std::string> places_;
  std::chrono::steady_clock::time_point next_look_;
  // By path: the version that was last seen, and the superblock that was last read.
  std::map<std::string, DiskVersion> versions_;
  std::map<std::string, Superblock> superblocks_;
};

}  // namespace ldpcfs::tools
