#include "fs/segments/loss.h"

#include <algorithm>

namespace ldpcfs {

std::uint64_t Range::end() const {
  return offset + length;
}

void append_range(std::vector<Range>& ranges, const Range& range) {
  if (!ranges.empty() && ranges.back().end() >= range.offset) {
    ranges.back().length = std::max(ranges.back().end(), range.end()) - ranges.back().offset;
  } else {
    ranges.push_back(range);
  }
}

std::vector<Range> subtract(const std::vector<Range>& ranges, const std::vector<Range>& holes) {
  std::vector<Range> rest;
  for (const Range& range : ranges) {
    std::uint64_t at = range.offset;
    auto hole = std::partition_point(holes.begin(), holes.end(),
                                     [&](const Range& candidate) { return candidate.end() <= at; });
    for (; hole != holes.end() && hole->offset < range.end(); ++hole) {
      if (hole->offset > at) {
        rest.push_back({at, hole->offset - at});
      }
      at = hole->end();
    }
    if (at < range.end()) {
      rest.push_back({at, range.end() - at});
    }
  }
  return rest;
}

void append_losses(const StripeLoader& loader, std::uint32_t first, std::uint32_t count,
                   std::vector<Range>& losses) {
  const StripeFormat& format = *loader.layout().format;
  const std::span<const SymbolId> data = format.code().data();
  for (std::uint32_t stripe = 0; stripe < count; ++stripe) {
    for (std::size_t i = 0; i < data.size(); ++i) {
      if (!loader.has(stripe, data[i])) {
        append_range(losses,
                     {(first + stripe) * format.stripe_bytes() + i * kBlockBytes, kBlockBytes});
      }
    }
  }
}

std::vector<Range> find_losses(const StoreIo& io, const SegmentRef& segment, const Range& range) {
  const StripeFormat& format = *segment->format();
  const std::uint32_t end = std::min<std::uint64_t>(divide_up(range.end(), format.stripe_bytes()),
                                                    segment->stored_stripes());
  std::vector<Range> losses;
  for (std::uint32_t stripe = range.offset / format.stripe_bytes(); stripe < end; ++stripe) {
    StripeLoader loader(io, segment, stripe, 1, false);
    loader.load(format.code().data(), codec::Goal::kLeastWork);
    append_losses(loader, stripe, 1, losses);
  }
  return losses;
}

}  // namespace ldpcfs
