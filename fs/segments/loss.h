// Which bytes of a segment cannot be recovered.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

struct Range {
  std::uint64_t offset = 0;
  std::uint64_t length = 0;

  std::uint64_t end() const;
};

// Lists of ranges ascend and do not overlap. This joins `range` to the last one if they touch.
void append_range(std::vector<Range>& ranges, const Range& range);
std::vector<Range> subtract(const std::vector<Range>& ranges, const std::vector<Range>& holes);

// Appends the data that `loader`, which started at stripe `first`, did not get of `count` stripes.
void append_losses(const StripeLoader& loader, std::uint32_t first, std::uint32_t count,
                   std::vector<Range>& losses);

// Reads the stripes that `range` touches, and heals nothing.
std::vector<Range> find_losses(const StoreIo& io, const SegmentRef& segment, const Range& range);

}  // namespace ldpcfs
