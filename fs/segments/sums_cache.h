// The checksums of stripes that were read lately, so that a small read takes one request.
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "fs/base/mutex.h"
#include "fs/members/ids.h"

namespace ldpcfs {

// Thread-safe. Stripes never change and segment ids are not reused, so nothing goes stale.
class SumsCache {
 public:
  using Key = std::pair<SegmentId, std::uint32_t>;
  // One for each symbol; 0 where it is unknown.
  using Entry = std::shared_ptr<const std::vector<std::uint64_t>>;

  // Null if there is none.
  Entry find(const Key& stripe) const;
  void put(const Key& stripe, Entry sums);

 private:
  mutable Mutex mutex_;
  std::map<Key, Entry> entries_ GUARDED_BY(mutex_);
  std::deque<Key> oldest_first_ GUARDED_BY(mutex_);
  std::uint64_t bytes_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
