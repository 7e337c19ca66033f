// The space on the members that is set aside for an open segment's coming stripes.
//
// It is extended a step ahead of need and on another thread, so that a write seldom waits.
#pragma once

#include <cstdint>
#include <future>

#include "fs/base/workers.h"
#include "fs/device/host.h"
#include "fs/segments/layout.h"

namespace ldpcfs {

// Not thread-safe.
class Preallocation {
 public:
  // The stripes before `first` need no space. `worker` must outlive it.
  Preallocation(Host& host, Workers& worker, LayoutPtr layout, std::uint32_t first);
  // Returns once nothing more will be done to the segment's zones.
  ~Preallocation();

  // Whether the stripe has its space. The steps grow with `written`, the bytes appended so far.
  bool cover(std::uint32_t stripe, std::uint64_t written);
  // Gives back the space from `stripe` on.
  void release_from(std::uint32_t stripe);

 private:
  void collect_step();
  // Runs `op` on the stripes from `first` to `end` of each column, and says whether all took it.
  bool apply(Request::Op op, std::uint32_t first, std::uint32_t end) const;

  Host& host_;
  Workers& worker_;
  const LayoutPtr layout_;
  const std::uint32_t most_step_;
  // The stripes before this one have their space.
  std::uint32_t covered_;
  // What `covered_` becomes with the step that was begun ahead.
  std::future<std::uint32_t> next_step_;
};

}  // namespace ldpcfs
