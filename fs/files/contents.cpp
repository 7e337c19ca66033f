#include "fs/files/contents.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "fs/base/error.h"
#include "fs/files/file_flags.h"
#include "fs/files/warming.h"

namespace ldpcfs {
namespace {

// One change punches or clones up to this many extents, if the metadata area has room.
constexpr std::size_t kExtentsAtOnce = 1024;
constexpr std::size_t kExtentsWhenTight = 12;
// A member may be lost, or its filesystem filled, between reserving and appending.
constexpr unsigned kAppendTries = 3;

void check_range(std::uint64_t offset, std::uint64_t length) {
  if (offset > kMaxFileBytes || length > kMaxFileBytes - offset) {
    throw Error(EFBIG);
  }
}

const Inode& regular_file(Tables& tables, InodeId id) {
  const Inode& inode = tables.inodes.get(id);
  if (!inode.is_regular()) {
    throw Error(inode.is_directory() ? EISDIR : EINVAL);
  }
  return inode;
}

const Inode& writable_file(Tables& tables, InodeId id) {
  const Inode& inode = regular_file(tables, id);
  tables.orphans.check_uncut(inode);
  return inode;
}

std::vector<Span> map_range(Tables& tables, InodeId inode, std::uint64_t from, std::uint64_t to) {
  std::vector<Span> spans;
  for (const Extent& whole : tables.extents.overlapping(inode, from, to)) {
    const Extent extent = whole.within(from, to);
    if (extent.length == 0) {
      throw Error(EIO, fmt::format("the extents of inode {} are out of order", raw(inode)));
    }
    SegmentRef segment = tables.store.segments.find(extent.segment);
    if (!segment || extent.offset + extent.length > segment->length()) {
      throw Error(EIO, fmt::format("inode {} refers to data that is gone", raw(inode)));
    }
    if (extent.start > from) {
      spans.push_back({{}, 0, extent.start - from});
    }
    spans.push_back({std::move(segment), extent.offset, extent.length});
    from = extent.stop();
  }
  if (from < to) {
    spans.push_back({{}, 0, to - from});
  }
  return spans;
}

std::uint64_t length_of(const std::vector<Span>& spans) {
  std::uint64_t length = 0;
  for (const Span& span : spans) {
    length += span.length;
  }
  return length;
}

// At least `least` of the bytes. `aligned` ones are cut at a block where that leaves any.
std::vector<Span> append_file_data(Tables& tables, const WriteOrigin& origin, ByteView bytes,
                                   std::uint64_t least, bool aligned) {
  for (unsigned tries = 0; tries < kAppendTries; ++tries) {
    Reservation reservation = tables.volume.reserve(Purpose::kEdits, least, bytes.size());
    if (!reservation) {
      break;
    }
    const bool in_blocks = aligned && reservation.bytes() >= kBlockBytes;
    const std::uint64_t length =
        reservation.bytes() - (in_blocks ? reservation.bytes() % kBlockBytes : 0);
    std::vector<Span> spans =
        tables.store.writer.append(reservation, bytes.first(length), in_blocks, origin);
    if (length_of(spans) >= least) {
      return spans;
    }
    tables.store.allocator.punch();
  }
  throw Error(ENOSPC);
}

void cut_range(Tables& tables, Inode& inode, const std::vector<Extent>& extents, std::uint64_t from,
               std::uint64_t to) {
  for (const Extent& extent : extents) {
    inode.allocated = minus(inode.allocated, tables.extents.cut(extent, from, to));
  }
}

// Keeps the first `limit` extents, and returns how far of `to` those settle the file.
std::uint64_t keep_first(std::vector<Extent>& extents, std::size_t limit, std::uint64_t to) {
  if (extents.size() < limit) {
    return to;
  }
  extents.resize(limit);
  return std::min(to, extents.back().stop());
}

// Begins the change that puts `spans` new extents in a range, and returns the extents that are
// there. If the metadata area has no room to replace them all, `end` is lowered.
std::vector<Extent> admit_overwrite(Tables& tables, std::optional<Edit>& edit, InodeId inode,
                                    std::uint64_t offset, std::uint64_t& end, std::size_t spans) {
  const auto admit = [&](std::uint64_t pages) {
    edit.emplace(tables, Purpose::kEdits, pages * kPageBytes);
    const Inode& file = writable_file(tables, inode);
    check_may_write(file, offset);
    return offset < file.size ? tables.extents.overlapping(inode, offset, end)
                              : std::vector<Extent>();
  };
  std::vector<Extent> old = admit(0);
  const std::uint64_t rows = old.size() + 2 * spans + 2;
  if (edit->can_afford(rows)) {
    return old;
  }
  // Admission can commit and clean, which a change that has begun cannot.
  try {
    return admit(tables.volume.room().pages_for(rows));
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
  }
  old = admit(0);
  end = keep_first(old, kExtentsWhenTight, end);
  return old;
}

// Whether the hole would cut the middle out of an extent.
bool splits_an_extent(const std::vector<Extent>& extents, std::uint64_t from, std::uint64_t to) {
  return !extents.empty() && extents.front().start < from && extents.front().stop() > to;
}

}  // namespace

Contents::Contents(Tables& tables) : tables_(tables), read_ahead_(tables) {}

Slices Contents::read(InodeId inode, std::uint64_t offset, std::uint64_t length, Atime atime) {
  ++tables_.transfers;
  std::unique_lock lock = tables_.view();
  const std::vector<Span> spans = consult(tables_, lock, [&] {
    const std::uint64_t count = std::min(length, minus(regular_file(tables_, inode).size, offset));
    return count == 0 ? std::vector<Span>() : map_range(tables_, inode, offset, offset + count);
  });
  if (spans.empty()) {
    return {};
  }
  const Inode& file = tables_.inodes.get(inode);
  read_ahead_.note(file, offset, spans);
  const bool atime_due = moves_atime(tables_, file, atime);
  lock.unlock();

  Slices slices = tables_.store.reader.read(spans);
  if (atime_due) {
    tables_.touch_atime(inode);
  }
  return slices;
}

std::uint64_t Contents::write(InodeId inode, std::uint64_t offset, ByteView bytes,
                              Shortfall shortfall,
                              const std::function<void(std::uint64_t)>& accepted) {
  check_range(offset, bytes.size());
  if (bytes.empty()) {
    if (accepted) {
      accepted(0);
    }
    return 0;
  }
  ++tables_.transfers;
  // A block that is written whole is likely to be read whole, and should lie in one symbol.
  const bool aligned = offset % kBlockBytes == 0 && bytes.size() % kBlockBytes == 0;
  const std::uint64_t least = shortfall == Shortfall::kRefuse ? bytes.size() : 1;
  const std::vector<Span> spans =
      append_file_data(tables_, {raw(inode), offset}, bytes, least, aligned);
  std::uint64_t end = offset + length_of(spans);

  warm_range(tables_, inode, offset, end);
  std::optional<Edit> edit;
  const std::vector<Extent> old = admit_overwrite(tables_, edit, inode, offset, end, spans.size());
  const std::uint64_t written = end - offset;
  if (written < least) {
    throw Error(ENOSPC);
  }
  Inode& file = edit->modify(inode);
  if (accepted) {
    accepted(written);
  }
  cut_range(tables_, file, old, offset, end);
  for (auto span = spans.begin(); offset < end; offset += span->length, ++span) {
    const Extent extent{inode, offset, std::min(span->length, end - offset), span->segment->id(),
                        span->offset};
    tables_.extents.insert(extent, Sharing::kNewBytes);
    if (file.allocated > 0) {
      tables_.scattered.note(extent);
    }
  }
  file.allocated += written;
  file.size = std::max(file.size, end);
  tables_.bytes_written += written;
  return written;
}

void Contents::note_closed(InodeId inode) {
  tables_.store.writer.end_stream(raw(inode));
}

void Contents::allocate(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size) {
  check_range(offset, length);
  const std::uint64_t gross = tables_.store.space().available;
  Edit edit(tables_, Purpose::kEdits);
  const std::uint64_t available = tables_.volume.room().net_of_metadata(gross);
  const Inode& before = writable_file(tables_, inode);
  check_may_add(before);
  const std::uint64_t end = offset + length;
  std::uint64_t holes = length;
  tables_.extents.visit_file(inode, offset, [&](const Extent& extent) {
    holes = minus(holes, extent.within(offset, end).length);
    return extent.stop() < end && holes > available;
  });
  if (holes > available) {
    throw Error(ENOSPC);
  }
  if (!keep_size && end > before.size) {
    edit.modify(inode).size = end;
  } else {
    edit.change(inode);
  }
}

void Contents::zero(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size) {
  check_range(offset, length);
  const std::uint64_t end = offset + length;
  for (Purpose purpose = Purpose::kDeletion;;) {
    warm_range(tables_, inode, offset, end);
    Edit edit(tables_, purpose);
    const Inode& before = writable_file(tables_, inode);
    check_may_alter(before);
    const bool grows = end > before.size && !keep_size;
    std::vector<Extent> old = tables_.extents.overlapping(inode, offset, end, kExtentsAtOnce);
    if (purpose == Purpose::kDeletion && (grows || splits_an_extent(old, offset, end))) {
      purpose = Purpose::kEdits;
      continue;
    }
    const std::size_t limit = edit.can_afford(old.size() + 2)
                                  ? kExtentsAtOnce
                                  : std::min(kExtentsWhenTight, edit.free_rows() / 2);
    const std::uint64_t reached = keep_first(old, limit, end);
    Inode& file = edit.modify(inode);
    cut_range(tables_, file, old, offset, reached);
    file.size = grows ? end : file.size;
    offset = reached;
    if (offset == end) {
      return;
    }
  }
}

std::uint64_t Contents::seek(InodeId inode, std::uint64_t offset, Seek what) {
  warm_range(tables_, inode, offset, kMaxFileBytes);
  const auto lock = tables_.view();
  const std::uint64_t size = regular_file(tables_, inode).size;
  if (offset >= size) {
    throw Error(ENXIO);
  }
  std::uint64_t found = what == Seek::kData ? size : offset;
  tables_.extents.visit_file(inode, offset, [&](const Extent& extent) {
    if (what == Seek::kData) {
      found = std::max(offset, extent.start);
      return false;
    }
    const bool joins = extent.start <= found;
    found = joins ? extent.stop() : found;
    return joins;
  });
  if (what == Seek::kData && found >= size) {
    throw Error(ENXIO);
  }
  return std::min(found, size);
}

std::uint64_t Contents::clone(InodeId from, std::uint64_t from_offset, InodeId to,
                              std::uint64_t to_offset, std::uint64_t length) {
  warm_range(tables_, from, from_offset, kMaxFileBytes);
  warm_range(tables_, to, to_offset, kMaxFileBytes);
  Edit edit(tables_, Purpose::kNewFiles);
  length = std::min(length, minus(regular_file(tables_, from).size, from_offset));
  check_may_write(writable_file(tables_, to), to_offset);
  check_range(to_offset, length);
  if (length == 0) {
    return 0;
  }
  if (from == to && from_offset < to_offset + length && to_offset < from_offset + length) {
    throw Error(EINVAL);
  }
  auto source =
      tables_.extents.overlapping(from, from_offset, from_offset + length, kExtentsAtOnce);
  auto old = tables_.extents.overlapping(to, to_offset, to_offset + length, kExtentsAtOnce);
  const bool roomy = edit.can_afford(2 * source.size() + old.size() + 2);
  const std::size_t limit = roomy ? kExtentsAtOnce : kExtentsWhenTight;
  length = keep_first(source, limit, from_offset + length) - from_offset;
  length = keep_first(old, limit, to_offset + length) - to_offset;
  std::erase_if(old, [&](const Extent& extent) { return extent.start >= to_offset + length; });

  Inode& file = edit.modify(to);
  cut_range(tables_, file, old, to_offset, to_offset + length);
  for (const Extent& whole : source) {
    Extent copy = whole.within(from_offset, from_offset + length);
    if (copy.length > 0) {
      copy.inode = to;
      copy.start = copy.start - from_offset + to_offset;
      tables_.extents.insert(copy, Sharing::kSharedBytes);
      file.allocated += copy.length;
    }
  }
  file.size = std::max(file.size, to_offset + length);
  return length;
}

}  // namespace ldpcfs
