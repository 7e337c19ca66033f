// A least-recently-used list with a hash index.
#include "codec/planner/plan_cache.h"

namespace ldpcfs::codec {

PlanCache::PlanCache(std::size_t capacity_bytes) : capacity_bytes_(capacity_bytes) {}

std::string PlanCache::key(std::span<const SymbolId> erased, std::span<const SymbolId> wanted,
                           Goal goal) {
  const std::size_t erased_count = erased.size();
  std::string bytes;
  bytes.reserve(1 + sizeof erased_count + erased.size_bytes() + wanted.size_bytes());
  bytes.push_back(static_cast<char>(goal));
  bytes.append(reinterpret_cast<const char*>(&erased_count), sizeof erased_count);
  bytes.append(reinterpret_cast<const char*>(erased.data()), erased.size_bytes());
  bytes.append(reinterpret_cast<const char*>(wanted.data()), wanted.size_bytes());
  return bytes;
}

ListedPlanPtr PlanCache::find(const std::string& key) {
  const std::lock_guard lock(mutex_);
  const auto found = index_.find(key);
  if (found == index_.end()) {
    return nullptr;
  }
  entries_.splice(entries_.begin(), entries_, found->second);
  return found->second->plan;
}

ListedPlanPtr PlanCache::insert(std::string key, ListedPlanPtr plan) {
  const std::lock_guard lock(mutex_);
  if (const auto found = index_.find(key); found != index_.end()) {
    return found->second->plan;
  }
  const Entry& newest = entries_.emplace_front(Entry{std::move(key), std::move(plan)});
  bytes_ += newest.key.size() + newest.plan->footprint();
  index_.emplace(newest.key, entries_.begin());
  while (bytes_ > capacity_bytes_ && entries_.size() > 1) {
    const Entry& oldest = entries_.back();
    bytes_ -= oldest.key.size() + oldest.plan->footprint();
    index_.erase(oldest.key);
    entries_.pop_back();
  }
  return newest.plan;
}

}  // namespace ldpcfs::codec
