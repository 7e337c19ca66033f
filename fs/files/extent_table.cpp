#include "fs/files/extent_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {

std::uint64_t Extent::stop() const {
  return start + length;
}

Extent Extent::within(std::uint64_t from, std::uint64_t to) const {
  const std::uint64_t first = std::clamp(from, start, stop());
  return {inode, first, minus(std::min(to, stop()), first), segment, offset + (first - start)};
}

bool Extent::continues(const Extent& before) const {
  return before.length > 0 && before.inode == inode && before.stop() == start &&
         before.segment == segment && before.offset + before.length == offset;
}

ExtentTable::ExtentTable(Volume& volume)
    : volume_(volume),
      segments_(volume.store().segments),
      of_file_(volume.database(),
               "SELECT * FROM extents WHERE inode = ? AND stop > ? ORDER BY stop"),
      of_segment_(volume.database(),
                  "SELECT * FROM extents INDEXED BY extents_by_segment "
                  "WHERE segment = ? AND offset >= ? ORDER BY offset"),
      stopping_at_(volume.database(), "SELECT * FROM extents WHERE inode = ? AND stop = ?"),
      put_(volume.database(), "REPLACE INTO extents VALUES (?, ?, ?, ?, ?)"),
      erase_(volume.database(), "DELETE FROM extents WHERE inode = ? AND stop = ?") {
  volume_.set_recounter([this](SegmentId segment) { measure(segment); });
}

ExtentTable::~ExtentTable() {
  volume_.set_recounter({});
}

Extent ExtentTable::from_row(const Rows& row) {
  const std::uint64_t stop = row.get(1);
  const std::uint64_t length = row.get(2);
  const Extent extent{row.get<InodeId>(0), stop - length, length, row.get<SegmentId>(3),
                      row.get(4)};
  if (length == 0 || length > stop || stop > kMaxFileBytes || extent.offset > kMaxFileBytes) {
    throw Error(EIO, fmt::format("an extent of inode {} is malformed", raw(extent.inode)));
  }
  return extent;
}

void ExtentTable::visit_file(InodeId inode, std::uint64_t from, const Visitor& visit) {
  Rows rows = of_file_.query(inode, from);
  while (rows.next() && visit(from_row(rows))) {
  }
}

void ExtentTable::visit_segment(SegmentId segment, std::uint64_t from, const Visitor& visit) {
  Rows rows = of_segment_.query(segment, from);
  while (rows.next() && visit(from_row(rows))) {
  }
}

std::vector<Extent> ExtentTable::overlapping(InodeId inode, std::uint64_t from, std::uint64_t to,
                                             std::size_t limit) {
  std::vector<Extent> found;
  visit_file(inode, from, [&](const Extent& extent) {
    if (extent.start < to) {
      found.push_back(extent);
    }
    return extent.stop() < to && found.size() < limit;
  });
  return found;
}

void ExtentTable::put(const Extent& extent) {
  put_.run(extent.inode, extent.stop(), extent.length, extent.segment, extent.offset);
}

void ExtentTable::insert(Extent extent, Sharing sharing) {
  if (sharing == Sharing::kNewBytes) {
    segments_.reference(extent.segment, extent.length);
  } else {
    segments_.reference_again(extent.segment, extent.length);
  }
  // Only what was inserted last is likely to be continued, and that saves a query for the rest.
  if (last_inserted_.size() > 4 * kStreams) {
    last_inserted_.clear();
  }
  Extent before = std::exchange(last_inserted_[extent.segment], extent);
  if (extent.continues(before)) {
    Rows row = stopping_at_.query(extent.inode, extent.start);
    before = row.next() ? from_row(row) : Extent();
  }
  if (extent.continues(before)) {
    erase_.run(before.inode, before.stop());
    before.length += extent.length;
    extent = before;
  }
  put(extent);
}

std::uint64_t ExtentTable::cut(const Extent& extent, std::uint64_t from, std::uint64_t to) {
  const Extent gone = extent.within(from, to);
  if (gone.stop() < extent.stop()) {
    put(extent.within(gone.stop(), extent.stop()));
  } else {
    erase_.run(extent.inode, extent.stop());
  }
  if (gone.start > extent.start) {
    put(extent.within(extent.start, gone.start));
  }
  if (!segments_.dereference(extent.segment, gone.length)) {
    log(Severity::kWarning,
        fmt::format("the stored use of segment {} was too low, and is corrected; "
                    "run 'ldpcfs fsck -y'",
                    raw(extent.segment)));
    measure(extent.segment);
  }
  return gone.length;
}

void ExtentTable::split(const Extent& extent, std::uint64_t at) {
  put(extent.within(at, extent.stop()));
  put(extent.within(extent.start, at));
}

void ExtentTable::measure(SegmentId segment) {
  std::uint64_t referenced = 0;
  std::uint64_t live = 0;
  std::uint64_t covered = 0;
  visit_segment(segment, 0, [&](const Extent& extent) {
    const std::uint64_t end = extent.offset + extent.length;
    referenced += extent.length;
    live += minus(end, std::max(covered, extent.offset));
    covered = std::max(covered, end);
    return true;
  });
  segments_.set_measured(segment, referenced, live);
}

}  // namespace ldpcfs
