#include "fs/files/read_ahead.h"

#include <algorithm>

#include "fs/files/tables.h"

namespace ldpcfs {
namespace {

// The kernel has several reads of one stream in flight, and they arrive in any order.
constexpr std::uint64_t kStreamTolerance = 4 * kMiB;
constexpr std::uint64_t kLeastStreamRead = 32 * kKiB;
constexpr std::uint64_t kLeastStreak = 2 * kMiB;
constexpr std::uint64_t kReadAheadStep = 6 * kMiB;
constexpr std::uint64_t kMostReadAhead = 24 * kMiB;
constexpr std::size_t kMostExtentsAhead = 1024;

}  // namespace

std::vector<Span> plan_read_ahead(Tables& tables, const Inode& inode, std::uint64_t from,
                                  std::uint64_t to) {
  ReadStream& stream = tables.inodes.stream(inode.inode);
  const bool follows =
      from + kStreamTolerance >= stream.next && from <= stream.next + kStreamTolerance;
  if (!follows || to - from < kLeastStreamRead) {
    stream = {to};
    return {};
  }
  stream.streak += to - from;
  stream.next = std::max(stream.next, to);
  const std::uint64_t first = std::max(stream.requested, stream.next);
  const std::uint64_t reach = stream.next + std::min(4 * stream.streak, kMostReadAhead);
  if (stream.streak < kLeastStreak || first >= inode.size || reach < first + kReadAheadStep) {
    return {};
  }
  stream.requested = std::min(reach, inode.size);
  std::vector<Span> spans;
  for (const Extent& whole :
       tables.extents.overlapping(inode.inode, first, stream.requested, kMostExtentsAhead)) {
    const Extent extent = whole.within(first, stream.requested);
    spans.push_back({tables.store.segments.find(extent.segment), extent.offset, extent.length});
  }
  return spans;
}

}  // namespace ldpcfs
