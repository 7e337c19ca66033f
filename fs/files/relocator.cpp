#include "fs/files/relocator.h"

#include <fmt/core.h>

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
// A member of the new place may be lost while the bytes are copied.
constexpr unsigned kCopyTries = 3;

// Padding is not reserved, so it is left out when room is short.
class Alignment {
 public:
  explicit Alignment(Store& store)
      : blocks_(store.room(Purpose::kJobs) >= 0),
        long_runs_(store.room(Purpose::kEdits) >=
                   static_cast<std::int64_t>(store.ledger.terms()->layer_bytes)) {}

  bool operator()(const Range& run) const {
    return run.offset % kBlockBytes == 0 && ((blocks_ && run.length % kBlockBytes == 0) ||
                                             (long_runs_ && run.length >= kLongRunBytes));
  }

 private:
  bool blocks_;
  bool long_runs_;
};

Slices read_runs(Store& store, const SegmentRef& segment, const std::vector<Range>& runs) {
  std::vector<Span> spans;
  spans.reserve(runs.size());
  for (const Range& run : runs) {
    spans.push_back({segment, run.offset, run.length});
  }
  return store.reader.read(spans);
}

}  // namespace

Relocator::Relocator(Tables& tables, SegmentId segment, Purpose purpose, Reservation reservation,
                     Demand demand)
    : tables_(tables),
      segment_(segment),
      source_(tables.store.segments.hold(segment)),
      purpose_(purpose),
      reservation_(std::move(reservation)),
      demand_(demand) {}

std::uint64_t Relocator::bytes_moved() const {
  return moved_;
}

bool Relocator::step(std::uint64_t most) {
  for (unsigned tries = 0; tries < kCopyTries; ++tries) {
    tables_.volume.check_writable();
    if (tables_.volume.lost_pages() > 0) {
      throw Error(EAGAIN,
                  "data is not moved while part of the metadata is lost; run 'ldpcfs fsck -y'");
    }
    std::uint64_t end = 0;
    std::vector<Range> runs = source_ ? plan(end) : std::vector<Range>();
    if (runs.empty()) {
      return false;
    }
    check_members();
    keep_within_reservation(runs, end, most);
    if (const std::vector<Move> moves = copy(runs); is_safe(moves)) {
      repoint(moves, end);
      cursor_ = end;
      return true;
    }
  }
  throw Error(EAGAIN, "members keep dropping out while data is moved");
}

int Relocator::least_protection() const {
  const int parity = static_cast<int>(tables_.store.parity());
  if (demand_ == Demand::kFullParity) {
    return parity;
  }
  const int own = std::min<int>(parity, source_->format()->code().tolerance());
  if (demand_ == Demand::kOwnCode) {
    return own;
  }
  // A tail is on every active member, so it has nothing to gain.
  return source_->stored_stripes() == 0 ? own : std::min(own, source_->layout()->tolerance() + 1);
}

void Relocator::check_members() const {
  const Store& store = tables_.store;
  const Members members =
      demand_ == Demand::kFullParity ? store.roster.staying() : store.roster.active();
  if (static_cast<int>(members.size()) <= least_protection()) {
    throw Error(EAGAIN, fmt::format("data is not moved while {} members cannot give it parity {}",
                                    members.size(), least_protection()));
  }
}

bool Relocator::is_safe(const std::vector<Move>& moves) const {
  const int least = least_protection();
  return std::all_of(moves.begin(), moves.end(), [&](const Move& move) {
    return move.to.segment->layout()->protection() >= least;
  });
}

void Relocator::keep_within_reservation(std::vector<Range>& runs, std::uint64_t& end,
                                        std::uint64_t most) {
  std::uint64_t wanted = 0;
  for (const Range& run : runs) {
    wanted += run.length;
  }
  if (reservation_.bytes() < wanted) {
    reservation_ = {};
    reservation_ = tables_.store.reserve(purpose_, std::min(wanted, kBlockBytes), wanted);
  }
  if (!reservation_) {
    throw Error(ENOSPC);
  }
  if (tables_.volume.room().is_short()) {
    const Change probe(tables_.volume, purpose_);
  }
  const std::uint64_t allowed = std::min(reservation_.bytes(), most);
  std::uint64_t left = allowed;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    if (runs[i].length >= left && wanted > allowed) {
      runs[i].length = left;
      end = runs[i].end();
      runs.resize(i + 1);
      return;
    }
    left -= runs[i].length;
  }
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
  const SegmentRef& segment = source_;
  const Alignment wants_alignment(store);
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
    for (Span& span : store.writer.append(reservation_, bytes, wants_alignment(run))) {
      moves.push_back({std::exchange(offset, offset + span.length), std::move(span)});
    }
    if (offset < run.end()) {
      throw Error(ENOSPC);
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
    const Edit edit(tables_, purpose_);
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
