// Keeps the most recently used plans, within a bound on their memory.
#pragma once

#include <list>
#include <mutex>
#include <string>
#include <string_view>
#include <unordered_map>

#include "codec/planner/listed_plan.h"

namespace ldpcfs::codec {

// Thread-safe.
class PlanCache {
 public:
  explicit PlanCache(std::size_t capacity_bytes);

  static std::string key(std::span<const SymbolId> erased, std::span<const SymbolId> wanted,
                         Goal goal);

  // Null if there is none.
  ListedPlanPtr find(const std::string& key);
  // Returns the plan that is now cached: an earlier one, if another thread was quicker. The newest
  // plan is kept whatever its size.
  ListedPlanPtr insert(std::string key, ListedPlanPtr plan);

 private:
  struct Entry {
    std::string key;
    ListedPlanPtr plan;
  };

  std::size_t capacity_bytes_;
  std::mutex mutex_;
  std::size_t bytes_ = 0;
  // The most recently used first. The index's keys point into the entries.
  std::list<Entry> entries_;
  std::unordered_map<std::string_view, std::list<Entry>::iterator> index_;
};

}  // namespace ldpcfs::codec
