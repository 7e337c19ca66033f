#include "fs/segments/segment_record.h"

#include <algorithm>

namespace ldpcfs {
namespace {

// Bounds the bytes that the cleaner copies for each byte that it frees.
constexpr std::uint64_t kLeastGainShare = 32;
// Moved data is padded to a block now and then, which costs up to this share of it.
constexpr std::uint64_t kPaddingShare = 256;
constexpr std::uint64_t kDoubtfulShare = 8;
// What is in an open segment is the likeliest to die by itself.
constexpr double kCostOfOpen = 1e15;

}  // namespace

std::uint64_t UsageTotals::garbage() const {
  return reclaimable + scattered;
}

void UsageTotals::add(const UsageTotals& part) {
  live += part.live;
  reclaimable += part.reclaimable;
  dead += part.dead;
  scattered += part.scattered;
  doubtful += part.doubtful;
}

bool UsageTotals::subtract(const UsageTotals& part) {
  if (part.live > live || part.reclaimable > reclaimable || part.dead > dead ||
      part.scattered > scattered || part.doubtful > doubtful) {
    return false;
  }
  live -= part.live;
  reclaimable -= part.reclaimable;
  dead -= part.dead;
  scattered -= part.scattered;
  doubtful -= part.doubtful;
  return true;
}

std::uint32_t SegmentRecord::stripes() const {
  return length / layout->format->stripe_bytes();
}

std::uint64_t SegmentRecord::tail_bytes() const {
  return length % layout->format->stripe_bytes();
}

std::uint64_t SegmentRecord::column_bytes() const {
  return stripes() * layout->format->chunk_bytes();
}

std::uint64_t SegmentRecord::stored_bytes() const {
  return matters() ? column_bytes() * layout->columns.size() : 0;
}

bool SegmentRecord::matters() const {
  return usage.referenced > 0 && stripes() > 0;
}

bool SegmentRecord::is_movable() const {
  return usage.referenced == 0 ||
         (yield.matchable && (stripes() == 0 || (yield.readable && !usage.damaged)));
}

UsageTotals SegmentRecord::totals() const {
  const std::uint64_t doubtful = yield.narrow ? yield.bytes / kDoubtfulShare : 0;
  if (usage.referenced == 0 && !usage.open) {
    return {.reclaimable = yield.bytes, .dead = yield.bytes, .doubtful = doubtful};
  }
  const std::uint64_t capacity = layout->format->segment_bytes();
  // The ledger counts the rest of the open segment as free already.
  const std::uint64_t kept = usage.live + (usage.open ? capacity - length : 0);
  const std::uint64_t garbage = is_movable() ? minus(yield.bytes, kept) : 0;
  const std::uint64_t padding = usage.live == 0 ? 0 : usage.live / kPaddingShare + kBlockBytes;
  if (garbage < capacity / kLeastGainShare || garbage <= padding) {
    return {.live = usage.live, .scattered = garbage};
  }
  return {.live = usage.live,
          .reclaimable = garbage - padding,
          .doubtful = std::min(garbage - padding, doubtful)};
}

bool SegmentRecord::is_worth_copying() const {
  const UsageTotals own = totals();
  return own.reclaimable > own.dead;
}

double SegmentRecord::merit(Merit merit) const {
  if (merit == Merit::kUnmeasured) {
    return usage.unmeasured ? 1 : 0;
  }
  if (!is_worth_copying()) {
    return 0;
  }
  const auto live = static_cast<double>(usage.live);
  if (merit == Merit::kGain) {
    return static_cast<double>(totals().reclaimable) / ((usage.open ? kCostOfOpen : 1) + live);
  }
  if (merit == Merit::kGarbage) {
    return length == 0 ? 0 : static_cast<double>(length - usage.live) / static_cast<double>(length);
  }
  return 1 / (live + 1);
}

std::uint64_t SegmentGroup::column_bytes() const {
  return stripes * sample.layout->format->chunk_bytes();
}

}  // namespace ldpcfs
