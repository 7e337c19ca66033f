#include "fs/files/rewriter.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// With room for less, a file would be in as many pieces afterwards.
constexpr std::uint64_t kLeastRewriteRoom = 256 * kKiB;
// From this length on, a run is worth up to a block of padding to start at one.
constexpr std::uint64_t kAlignedRunBytes = 256 * kKiB;
// A piece that has to be decoded takes the memory of a stripe.
constexpr std::size_t kPiecesPerRead = 64;
// Each takes up to five rows.
constexpr std::size_t kExtentsPerRewriteChange = 8;
constexpr std::size_t kSharersPerLock = 2048;
// A clone may be made of bytes that have been copied and not yet repointed.
constexpr unsigned kRepointPasses = 3;

// The part of `extent` that lies in `range` of its segment.
Extent part_in_segment(const Extent& extent, const Range& range) {
  return extent.within(extent.start + minus(range.offset, extent.offset),
                       extent.start + minus(range.end(), extent.offset));
}

Range range_in_segment(const Extent& extent) {
  return {extent.offset, extent.length};
}

// The indices of `pieces`, in the order in which they lie on the disks.
std::vector<std::size_t> in_stored_order(const auto& pieces) {
  std::vector<std::size_t> order(pieces.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) {
    return std::pair(pieces[i].extent.segment, pieces[i].extent.offset);
  });
  return order;
}

// Fills each of `targets` from the span of the same index. False if some of the bytes are lost.
bool read_spans_into(Store& store, std::span<const Span> spans,
                     std::span<std::byte* const> targets) {
  Slices slices;
  try {
    slices = store.reader.read(spans);
  } catch (const Error& error) {
    if (error.code() != EIO) {
      throw;
    }
    return false;
  }
  auto slice = slices.begin();
  for (std::size_t i = 0; i < spans.size(); ++i) {
    for (std::byte* at = targets[i]; at < targets[i] + spans[i].length; ++slice) {
      at = std::ranges::copy(slice->bytes, at).out;
    }
  }
  return true;
}

// The table itself joins an extent only to the last one inserted, and clones take turns here.
void insert_joined(ExtentTable& extents, Extent extent) {
  for (Extent before : extents.overlapping(extent.inode, minus(extent.start, 1), extent.start, 1)) {
    if (extent.continues(before)) {
      extents.cut(before, before.start, before.stop());
      before.length += extent.length;
      extent = before;
    }
  }
  extents.insert(extent, Sharing::kNewBytes);
}

Error too_few_to_rewrite() {
  return {EAGAIN,
          "files are not rewritten while a member is out, failing or leaving; 'ldpcfs status' says "
          "what to do"};
}

}  // namespace

bool has_members_to_rewrite(Store& store) {
  const auto is_unsound = [](const Member& member) {
    return !member.active() || member.draining() || member.failing();
  };
  return store.roster.listed(is_unsound).empty() && store.ledger.terms()->parity == store.parity();
}

Rewriter::Rewriter(Tables& tables, FileLosses& losses) : tables_(tables), losses_(losses) {}

void Rewriter::add(const FilePart& part) {
  queued_bytes_ += part.stop - part.start;
  if (!parts_.empty() && parts_.back().inode == part.inode && parts_.back().stop == part.start &&
      parts_.back().may_split_clones == part.may_split_clones) {
    parts_.back().stop = part.stop;
  } else {
    parts_.push_back(part);
  }
}

bool Rewriter::has_work() const {
  return !parts_.empty();
}

bool Rewriter::can_fill(std::uint64_t bytes, std::size_t extents) const {
  return queued_bytes_ >= bytes || parts_.size() >= extents;
}

std::uint64_t Rewriter::step(std::uint64_t bytes, std::size_t extents) {
  std::uint64_t wanted = 0;
  {
    const auto lock = tables_.view();
    wanted = plan(bytes, extents).bytes;
  }
  // Making room may move the very extents, and must not wait for a segment that is pinned here.
  Reservation reservation = reserve(std::max<std::uint64_t>(wanted, 1));
  Plan planned = plan_and_pin(reservation.bytes(), extents);
  drop_repeated_bytes(planned.pieces);
  spare_clones(planned.pieces);
  keep_out_of_sources(planned);
  const Bytes data = read(planned);
  const std::vector<Piece> moved = append(planned.pieces, data, reservation);

  std::uint64_t written = 0;
  for (const Piece& piece : moved) {
    if (piece.to.segment->layout()->reliable_protection() <
        static_cast<int>(tables_.store.parity())) {
      throw too_few_to_rewrite();
    }
    written += piece.extent.length;
  }
  tables_.bytes_moved += written;
  repoint_all(moved);

  for (; planned.parts > 0; --planned.parts) {
    queued_bytes_ -= parts_.front().stop - parts_.front().start;
    parts_.pop_front();
  }
  if (!parts_.empty()) {
    queued_bytes_ -= planned.reached - std::exchange(parts_.front().start, planned.reached);
  }
  return written;
}

Rewriter::Plan Rewriter::plan(std::uint64_t bytes, std::size_t extents) {
  Plan planned;
  for (const FilePart& part : parts_) {
    planned.reached = part.start;
    if (planned.parts >= extents) {
      break;
    }
    bool is_full = false;
    tables_.extents.visit_file(part.inode, part.start, [&](const Extent& stored) {
      Extent extent = stored.within(part.start, part.stop);
      if (extent.length == 0) {
        return false;
      }
      const std::uint64_t room = planned.pieces.size() < extents ? bytes - planned.bytes : 0;
      is_full = extent.length > room;
      if (is_full) {
        // At a block, so that the rest needs no padding; but a step must get somewhere.
        const std::uint64_t end = extent.start + room;
        const std::uint64_t block = end / kBlockBytes * kBlockBytes;
        extent = extent.within(0, block > extent.start || planned.bytes > 0 ? block : end);
      }
      if (extent.length > 0) {
        planned.pieces.push_back({extent, range_in_segment(stored), part.may_split_clones});
        planned.bytes += extent.length;
      }
      planned.reached = extent.stop();
      return !is_full;
    });
    if (is_full) {
      break;
    }
    ++planned.parts;
  }
  return planned;
}

Rewriter::Plan Rewriter::plan_and_pin(std::uint64_t bytes, std::size_t extents) {
  const auto lock = tables_.view();
  Plan planned = plan(bytes, extents);
  for (const Piece& piece : planned.pieces) {
    if (const SegmentId id = piece.extent.segment; !planned.sources.contains(id)) {
      planned.sources[id] = tables_.store.segments.hold(id);
    }
  }
  return planned;
}

// Granted on the applications' terms, and held as a job's, whose data is kept apart from theirs.
Reservation Rewriter::reserve(std::uint64_t bytes) {
  Store& store = tables_.store;
  tables_.volume.check_writable();
  if (!has_members_to_rewrite(store)) {
    throw too_few_to_rewrite();
  }
  const std::uint64_t least = std::min(bytes, kLeastRewriteRoom);
  const Reservation granted = tables_.volume.reserve(Purpose::kEdits, least, bytes);
  Reservation held = granted ? store.reserve(Purpose::kJobs, 1, granted.bytes()) : Reservation();
  if (!held) {
    throw Error(ENOSPC);
  }
  return held;
}

// Among the garbage that they leave, the bytes would soon be moved again by the cleaner.
void Rewriter::keep_out_of_sources(const Plan& plan) {
  const auto is_open = [&](const auto& source) {
    const std::optional<SegmentRecord> record = tables_.store.segments.record(source.first);
    return record && record->usage.open;
  };
  if (std::ranges::any_of(plan.sources, is_open)) {
    const Change admitted(tables_.volume, Purpose::kEdits);
    tables_.volume.room().expect_second_stream();
  }
}

bool Rewriter::is_shared(SegmentId segment) const {
  const std::optional<SegmentRecord> record = tables_.store.segments.record(segment);
  return record && record->usage.shared;
}

// An extent of any length may start before a piece, so each segment is searched from its start.
Rewriter::Sharers Rewriter::find_sharers(const std::vector<Piece>& pieces) {
  Sharers sharers(pieces.size());
  const std::vector<std::size_t> order = in_stored_order(pieces);
  const auto end_of = [&](std::size_t i) {
    return range_in_segment(pieces[i].extent).end();
  };
  for (auto first = order.begin(), last = first; first != order.end(); first = last) {
    const SegmentId segment = pieces[*first].extent.segment;
    last = std::find_if(first, order.end(),
                        [&](std::size_t i) { return pieces[i].extent.segment != segment; });
    const std::uint64_t end = end_of(*std::prev(last));
    for (std::uint64_t from = is_shared(segment) ? 0 : end; from < end;) {
      const auto lock = tables_.view();
      std::size_t seen = 0;
      std::uint64_t previous = from;
      tables_.extents.visit_segment(segment, std::exchange(from, end), [&](const Extent& extent) {
        if (extent.offset >= end || (++seen > kSharersPerLock && extent.offset > previous)) {
          from = extent.offset;
          return false;
        }
        previous = extent.offset;
        auto next = std::partition_point(first, last,
                                         [&](std::size_t i) { return end_of(i) <= extent.offset; });
        for (; next != last && pieces[*next].extent.offset < extent.offset + extent.length;
             ++next) {
          sharers[*next].push_back(extent);
        }
        return true;
      });
    }
  }
  return sharers;
}

// Afterwards no two pieces overlap in a segment.
void Rewriter::drop_repeated_bytes(std::vector<Piece>& pieces) const {
  std::map<SegmentId, std::vector<Range>> taken;
  std::vector<Piece> distinct;
  for (const Piece& piece : pieces) {
    std::vector<Range>& ranges = taken[piece.extent.segment];
    for (const Range& range : subtract({range_in_segment(piece.extent)}, ranges)) {
      ranges.insert(std::ranges::upper_bound(ranges, range.offset, {}, &Range::offset), range);
      distinct.emplace_back(piece).extent = part_in_segment(piece.extent, range);
    }
  }
  pieces = std::move(distinct);
}

void Rewriter::spare_clones(std::vector<Piece>& pieces) {
  if (std::ranges::all_of(pieces, &Piece::may_split_clones)) {
    return;
  }
  const Sharers sharers = find_sharers(pieces);
  std::vector<Piece> kept;
  for (std::size_t i = 0; i < pieces.size(); ++i) {
    const Range& whole = pieces[i].whole;
    const auto is_longer = [&](const Extent& other) {
      return other.offset < whole.offset || other.offset + other.length > whole.end();
    };
    if (pieces[i].may_split_clones || std::ranges::none_of(sharers[i], is_longer)) {
      kept.push_back(pieces[i]);
    }
  }
  pieces = std::move(kept);
}

// Returns the pieces' bytes in their order, and drops the pieces that cannot be read.
Bytes Rewriter::read(Plan& plan) {
  std::vector<Piece>& pieces = plan.pieces;
  std::uint64_t position = 0;
  for (Piece& piece : pieces) {
    piece.position = std::exchange(position, position + piece.extent.length);
  }
  Bytes data(position);
  std::vector<Extent*> extents;
  std::vector<Span> spans;
  std::vector<std::byte*> targets;
  for (const std::size_t i : in_stored_order(pieces)) {
    Extent& extent = pieces[i].extent;
    const SegmentRef& source = plan.sources.at(extent.segment);
    if (source && extent.offset + extent.length <= source->length()) {
      extents.push_back(&extent);
      spans.push_back({source, extent.offset, extent.length});
      targets.push_back(data.data() + pieces[i].position);
    } else {
      note_loss(std::exchange(extent, {}), {});
    }
  }
  const auto read_some = [&](std::size_t first, std::size_t count) {
    return read_spans_into(tables_.store, std::span(spans).subspan(first, count),
                           std::span(targets).subspan(first, count));
  };
  for (std::size_t first = 0; first < spans.size(); first += kPiecesPerRead) {
    const std::size_t count = std::min(kPiecesPerRead, spans.size() - first);
    if (read_some(first, count)) {
      continue;
    }
    for (std::size_t i = first; i < first + count; ++i) {
      if (!read_some(i, 1)) {
        note_loss(std::exchange(*extents[i], {}), spans[i].segment);
      }
    }
  }
  std::erase_if(pieces, [](const Piece& piece) { return piece.extent.length == 0; });
  return data;
}

void Rewriter::note_loss(const Extent& extent, const SegmentRef& source) {
  const std::vector<Range> all = {range_in_segment(extent)};
  std::vector<Range> lost;
  if (source) {
    lost = subtract(all, subtract(all, find_losses(tables_.store.io, source, all.front())));
    trace_losses(tables_, extent.segment, lost, losses_);
  }
  if (lost.empty()) {
    losses_[extent.inode].push_back({extent.start, extent.length});
  }
}

// Returns the pieces with their new places, cut where a segment ends.
std::vector<Rewriter::Piece> Rewriter::append(const std::vector<Piece>& pieces, ByteView bytes,
                                              Reservation& reservation) {
  Store& store = tables_.store;
  // Padding is not reserved.
  const bool may_pad =
      store.room(Purpose::kEdits) >= static_cast<std::int64_t>(pieces.size() * kBlockBytes);
  const auto is_apart = [](const Piece& one, const Piece& next) {
    return one.extent.inode != next.extent.inode || one.extent.stop() != next.extent.start ||
           one.position + one.extent.length != next.position;
  };
  std::vector<Piece> moved;
  for (auto piece = pieces.begin(); piece != pieces.end();) {
    const auto last = std::min(std::adjacent_find(piece, pieces.end(), is_apart), pieces.end() - 1);
    const std::uint64_t length = last->extent.stop() - piece->extent.start;
    const bool aligned = may_pad && piece->extent.start % kBlockBytes == 0 &&
                         (length % kBlockBytes == 0 || length >= kAlignedRunBytes);
    std::uint64_t at = piece->extent.start;
    for (const Span& span :
         store.writer.append(reservation, bytes.subspan(piece->position, length), aligned)) {
      for (std::uint64_t done = 0; done < span.length;) {
        const Extent part = piece->extent.within(at, at + span.length - done);
        moved.push_back({.extent = part, .to = {span.segment, span.offset + done, part.length}});
        done += part.length;
        at += part.length;
        piece += at == piece->extent.stop() ? 1 : 0;
      }
    }
    if (piece <= last) {
      throw Error(ENOSPC);
    }
  }
  return moved;
}

void Rewriter::repoint_all(const std::vector<Piece>& moved) {
  for (unsigned pass = 0; pass < kRepointPasses; ++pass) {
    Sharers users = find_sharers(moved);
    bool any = false;
    for (std::size_t i = 0; i < moved.size(); ++i) {
      if (pass == 0 && users[i].empty()) {
        users[i].push_back(moved[i].extent);
      }
      any = any || !users[i].empty();
      repoint(moved[i], users[i]);
    }
    if (!any) {
      return;
    }
  }
}

// `users` had the bytes a moment ago. A few of them change together, so a crash leaves them shared.
void Rewriter::repoint(const Piece& moved, const std::vector<Extent>& users) {
  std::optional<Edit> edit;
  std::size_t left = 0;
  const SegmentId target = moved.to.segment->id();
  for (const Extent& user : users) {
    for (Extent rest = part_in_segment(user, range_in_segment(moved.extent)); rest.length > 0;) {
      if (left == 0) {
        edit.emplace(tables_, Purpose::kEdits);
        left = kExtentsPerRewriteChange;
      }
      --left;
      const auto found = tables_.extents.overlapping(rest.inode, rest.start, rest.stop(), 1);
      if (found.empty()) {
        break;
      }
      Extent part = found.front().within(rest.start, rest.stop());
      const Extent expected = rest.within(part.start, part.stop());
      rest = rest.within(part.stop(), rest.stop());
      if (part.segment != expected.segment || part.offset != expected.offset) {
        continue;
      }
      // Asked before the cut, after which a count may find nothing shared in the old segment.
      const bool shared = users.size() > 1 || is_shared(part.segment);
      tables_.extents.cut(found.front(), part.start, part.stop());
      part.segment = target;
      part.offset = moved.to.offset + (part.offset - moved.extent.offset);
      insert_joined(tables_.extents, part);
      if (shared) {
        tables_.store.segments.set_unmeasured(target);
      }
    }
  }
}

}  // namespace ldpcfs
