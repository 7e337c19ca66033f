#include "fs/files/read_ahead.h"

#include <algorithm>

#include "fs/files/tables.h"

namespace ldpcfs {
namespace {

// The kernel has several reads of one stream in flight, and they arrive in any order.
constexpr std::uint64_t kStreamTolerance = 4 * kMiB;
constexpr std::uint64_t kLeastStreamRead = 32 * kKiB;
constexpr std::uint64_t kLeastStreak = 2 * kMiB;
// Most who read this much from the start of a file read all of it.
constexpr std::uint64_t kLeastStreakFromStart = 768 * kKiB;
constexpr std::size_t kMostExtentsAhead = 1024;
constexpr std::size_t kMostStreams = 256;
// Among more than a few, random reads would often seem to continue one.
constexpr std::ptrdiff_t kMostStreamsInFile = 4;
// A stream that rests for longer leaves its share to the others.
constexpr std::int64_t kShareLapse = 5'000'000'000;

// How far ahead of a stream to read.
struct Reach {
  // For each byte of its streak.
  std::uint64_t growth;
  std::uint64_t most;
};

constexpr Reach kReachWithoutSeeks{4, 24 * kMiB};
constexpr Reach kReachWithSeeks{32, 48 * kMiB};
// Without seeks, a step need only fill a request to each member.
constexpr std::uint64_t kStepWithoutSeeks = 6 * kMiB;

// The file bytes that each of so many streams may have asked for. Together that is half as much
// again as the memory holds: a quick reader takes each window as soon as it has been read, and a
// slow one, which can afford to lose a window, has on average half of its share left.
std::uint64_t share_of_memory(const StripeFormat& format, std::uint64_t streams) {
  const std::uint64_t stripes = WindowCache::kMostBytes / (format.chunk_bytes() * format.columns());
  return stripes * format.stripe_bytes() * 3 / (2 * streams);
}

}  // namespace

ReadAhead::ReadAhead(Tables& tables) : tables_(tables) {}

ReadAhead::Stream& ReadAhead::follow(InodeId inode, std::uint64_t from, std::uint64_t to) {
  const auto is_in_file = [&](const Stream& stream) {
    return stream.inode == inode;
  };
  const auto found = std::find_if(streams_.rbegin(), streams_.rend(), [&](const Stream& stream) {
    return is_in_file(stream) && from + kStreamTolerance >= stream.next &&
           from <= stream.next + kStreamTolerance;
  });
  if (found != streams_.rend()) {
    std::rotate(std::prev(found.base()), found.base(), streams_.end());
    streams_.back().streak += to - from;
    streams_.back().next = std::max(streams_.back().next, to);
    return streams_.back();
  }
  if (std::ranges::count_if(streams_, is_in_file) == kMostStreamsInFile) {
    streams_.erase(std::ranges::find_if(streams_, is_in_file));
  } else if (streams_.size() == kMostStreams) {
    streams_.erase(streams_.begin());
  }
  return streams_.emplace_back(Stream{inode, to, from == 0 ? to : 0});
}

std::uint64_t ReadAhead::count_sharing(std::int64_t now) const {
  return std::ranges::count_if(streams_, [&](const Stream& stream) {
    return stream.has_share && now - stream.seen < kShareLapse;
  });
}

void ReadAhead::note(const Inode& file, std::uint64_t from, std::span<const Span> spans) {
  std::uint64_t to = from;
  for (const Span& span : spans) {
    to += span.length;
  }
  const auto stored =
      std::ranges::find_if(spans, [](const Span& span) { return static_cast<bool>(span.segment); });
  if (to - from < kLeastStreamRead || file.size < kLeastStreak || stored == spans.end()) {
    return;
  }
  const LayoutPtr layout = stored->segment->layout();
  if (!tables_.store.reader.reads_ahead(*layout)) {
    return;
  }
  Stream& stream = follow(file.inode, from, to);
  const bool seeks = is_rotational(*layout);
  const bool is_from_start = seeks && stream.streak >= stream.next;
  stream.seen = tables_.store.host.now();
  stream.has_share = stream.next < file.size &&
                     stream.streak >= (is_from_start ? kLeastStreakFromStart : kLeastStreak);
  if (!stream.has_share) {
    return;
  }
  const std::uint64_t streams = count_sharing(stream.seen);
  const Reach terms = seeks ? kReachWithSeeks : kReachWithoutSeeks;
  const std::uint64_t reach = std::min(
      {terms.growth * stream.streak, terms.most, share_of_memory(*layout->format, streams)});
  // A stream that is alone must keep the disks busy itself. Among others it can run nearly dry.
  const std::uint64_t long_step = streams == 1 ? reach / 2 : reach - reach / 8;
  const std::uint64_t step = seeks ? long_step : std::min(long_step, kStepWithoutSeeks);
  // The read at hand becomes part of the step, unless a later one has overtaken it.
  stream.requested = std::max(stream.requested, stream.next == to ? from : stream.next);
  if (stream.next + reach >= stream.requested + step) {
    request(stream, std::min(stream.next + reach, file.size));
  }
}

void ReadAhead::request(Stream& stream, std::uint64_t to) {
  const std::uint64_t from = stream.requested;
  if (from >= to) {
    return;
  }
  for (const Extent& whole :
       tables_.extents.overlapping(stream.inode, from, to, kMostExtentsAhead)) {
    const Extent extent = whole.within(from, to);
    const Span span{tables_.store.segments.find(extent.segment), extent.offset, extent.length};
    const std::uint64_t taken = tables_.store.reader.read_ahead(span, whole.stop() > to);
    if (taken < extent.length) {
      stream.requested = extent.start + taken;
      return;
    }
  }
  stream.requested = to;
}

}  // namespace ldpcfs
