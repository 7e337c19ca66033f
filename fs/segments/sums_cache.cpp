#include "fs/segments/sums_cache.h"

#include "fs/base/bytes.h"

namespace ldpcfs {
namespace {

// Covers about 12 GiB of file data.
constexpr std::uint64_t kSumsCacheBytes = 32 * kMiB;

}  // namespace

SumsCache::Entry SumsCache::find(const Key& stripe) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(stripe);
  return found == entries_.end() ? nullptr : found->second;
}

void SumsCache::put(const Key& stripe, Entry sums) {
  const MutexLock lock(mutex_);
  const std::uint64_t bytes = sums->size() * sizeof(std::uint64_t);
  if (!entries_.insert_or_assign(stripe, std::move(sums)).second) {
    return;
  }
  oldest_first_.push_back(stripe);
  bytes_ += bytes;
  while (bytes_ > kSumsCacheBytes) {
    bytes_ -= entries_.extract(oldest_first_.front()).mapped()->size() * sizeof(std::uint64_t);
    oldest_first_.pop_front();
  }
}

}  // namespace ldpcfs
