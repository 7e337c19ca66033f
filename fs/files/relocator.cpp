#include "fs/files/relocator.h"

#include <algorithm>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kRelocationBytes = 4 * kMiB;
constexpr std::size_t kRelocationExtents = 2048;
// Each takes about three rows.
constexpr std::size_t kRepointedPerChange = 12;
// From this length on, keeping a run's alignment is worth up to a block of padding.
constexpr std::uint64_t kLongRunBytes = 256 * kKiB;

bool wants_alignment(const Range& run) {
  return run.offset % kBlockBytes == 0 &&
         (run.length % kBlockBytes == 0 || run.length >= kLongRunBytes);
}

Slices read_runs(Store& store, const SegmentRef& segment, const std::vector<Range>& runs) {
  std::vector<Span> spans;
  spans.reserve(runs.size());
  for (const Range& run : runs) {
    spans.push_back({segment, run.offset, run.length});
  }
  return store.reader.read(spans);
}

}  // namespace

Relocator::Relocator(Tables& tables, SegmentId segment, Purpose purpose)
    : tables_(tables), segment_(segment), purpose_(purpose) {}

std::uint64_t Relocator::bytes_moved() const {
  return moved_;
}

bool Relocator::step() {
  tables_.volume.check_writable();
  std::uint64_t end = 0;
  const std::vector<Range> runs = plan(end);
  if (runs.empty()) {
    return false;
  }
  repoint(copy(runs), end);
  cursor_ = end;
  return true;
}

// The next live runs, which all lie before `end`. Extents that overlap make one run.
std::vector<Range> Relocator::plan(std::uint64_t& end) {
  std::vector<Range> runs;
  std::size_t seen = 0;
  const auto lock = tables_.view();
  tables_.extents.visit_segment(segment_, cursor_, [&](const Extent& extent) {
    if (runs.empty()) {
      end = (extent.offset + kRelocationBytes) / kBlockBytes * kBlockBytes;
    } else if (++seen > kRelocationExtents && extent.offset > runs.front().offset) {
      end = std::min(end, extent.offset);
    }
    if (extent.offset >= end) {
      return false;
    }
    if (runs.empty() || extent.offset >= runs.back().end()) {
      runs.push_back({extent.offset, 0});
    }
    Range& run = runs.back();
    run.length = std::max(run.length, extent.offset + extent.length - run.offset);
    return true;
  });
  for (Range& run : runs) {
    run.length = std::min(run.length, minus(end, run.offset));
  }
  return runs;
}

std::vector<Relocator::Move> Relocator::copy(std::vector<Range> runs) {
  Store& store = tables_.store;
  const SegmentRef segment = store.segments.find(segment_);
  if (!segment) {
    return {};
  }
  runs = subtract(runs, {{segment->length(), 2 * kMaxFileBytes}});
  // The aligned ones go first, so that little is spent on padding.
  const auto arrange = [&] {
    std::stable_partition(runs.begin(), runs.end(), wants_alignment);
  };
  const std::vector<Range> ascending = runs;
  Slices slices;
  try {
    arrange();
    slices = read_runs(store, segment, runs);
  } catch (const Error& error) {
    if (error.code() != EIO) {
      throw;
    }
    const Range all{ascending.front().offset, ascending.back().end() - ascending.front().offset};
    runs = subtract(ascending, find_losses(store.io, segment, all));
    arrange();
    slices = read_runs(store, segment, runs);
  }

  std::vector<Move> moves;
  auto slice = slices.begin();
  Bytes joined;
  for (const Range& run : runs) {
    ByteView bytes = (slice++)->bytes;
    if (bytes.size() < run.length) {
      for (joined.assign(bytes.begin(), bytes.end()); joined.size() < run.length; ++slice) {
        joined.insert(joined.end(), slice->bytes.begin(), slice->bytes.end());
      }
      bytes = joined;
    }
    std::uint64_t offset = run.offset;
    for (Span& span : store.writer.append(bytes, purpose_, wants_alignment(run))) {
      moves.push_back({std::exchange(offset, offset + span.length), std::move(span)});
    }
    moved_ += run.length;
    tables_.bytes_moved += run.length;
  }
  std::sort(moves.begin(), moves.end(), [](auto& a, auto& b) { return a.offset < b.offset; });
  return moves;
}

void Relocator::repoint(const std::vector<Move>& moves, std::uint64_t end) {
  // Extents of lost bytes stay, at the front of each later query.
  for (std::size_t staying = 0;;) {
    const Edit edit(tables_, Need::kRelief);
    std::vector<Extent> batch;
    std::size_t passed = 0;
    tables_.extents.visit_segment(segment_, cursor_, [&](const Extent& extent) {
      if (extent.offset < end && ++passed > staying) {
        batch.push_back(extent);
      }
      return extent.offset < end && batch.size() < kRepointedPerChange;
    });
    if (batch.empty()) {
      return;
    }
    bool changed = false;
    for (const Extent& extent : batch) {
      changed = repoint_extent(extent, moves, end) || changed;
      staying += changed ? 0 : 1;
    }
  }
}

bool Relocator::repoint_extent(Extent extent, const std::vector<Move>& moves, std::uint64_t end) {
  SegmentTable& segments = tables_.store.segments;
  const std::optional<SegmentRecord> old = segments.record(segment_);
  bool changed = false;
  auto move = std::partition_point(moves.begin(), moves.end(), [&](const Move& candidate) {
    return candidate.offset + candidate.to.length <= extent.offset;
  });
  for (; move != moves.end() && extent.length > 0 && move->offset < extent.offset + extent.length;
       ++move) {
    const std::uint64_t from = extent.start + minus(move->offset, extent.offset);
    const std::uint64_t to = extent.start + (move->offset + move->to.length - extent.offset);
    Extent part = extent.within(from, to);
    tables_.extents.cut(extent, from, to);
    extent = extent.within(to, extent.stop());
    part.segment = move->to.segment->id();
    part.offset = move->to.offset + (part.offset - move->offset);
    tables_.extents.insert(part, Sharing::kNewBytes);
    if (old && old->usage.shared) {
      segments.set_unmeasured(part.segment);
    }
    changed = true;
  }
  // What follows lost bytes must start past the cursor, or the next step would not see it.
  if (extent.offset < end && extent.offset + extent.length > end) {
    tables_.extents.split(extent, extent.start + (end - extent.offset));
    changed = true;
  }
  return changed;
}

}  // namespace ldpcfs
