// What the SegmentTable has for the next commit, and what that frees.
#include <algorithm>
#include <utility>

#include "fs/segments/segment_table.h"

namespace ldpcfs {

std::uint64_t SegmentTable::Entry::unsaved_tail() const {
  const std::uint64_t length = segment->length();
  return std::min(length % segment->format()->stripe_bytes(), length - saved_length);
}

std::size_t SegmentTable::pending() const {
  const MutexLock lock(mutex_);
  return dirty_.size();
}

std::uint64_t SegmentTable::unsaved_closed_tails() const {
  return unsaved_closed_tails_;
}

std::uint64_t SegmentTable::unsaved_tails() const {
  const MutexLock lock(mutex_);
  std::uint64_t bytes = unsaved_closed_tails_;
  for (const SegmentId id : open_) {
    bytes += entries_.at(id).unsaved_tail();
  }
  return bytes;
}

std::size_t SegmentTable::open_count() const {
  return open_count_;
}

std::uint64_t SegmentTable::stored_open_tails() const {
  return stored_open_tails_;
}

void SegmentTable::count_open() {
  std::uint64_t bytes = 0;
  for (const SegmentId id : open_) {
    const Entry& entry = entries_.at(id);
    bytes += entry.saved_length % entry.segment->format()->stripe_bytes();
  }
  stored_open_tails_ = bytes;
  open_count_ = open_.size();
}

std::vector<SegmentId> SegmentTable::unused() const {
  const MutexLock lock(mutex_);
  std::vector<SegmentId> ids;
  for (const SegmentId id : dirty_) {
    if (const SegmentUsage& usage = entries_.at(id).usage; usage.referenced == 0 && !usage.open) {
      ids.push_back(id);
    }
  }
  return ids;
}

void SegmentTable::bury(SegmentId id) {
  const Entry& entry = entries_.at(id);
  const std::vector<Placement> own = entry.segment->layout()->placements();
  vacated_.insert(vacated_.end(), own.begin(), own.end());
  vacated_bytes_ += entry.counted.dead;
  halt_.check(totals_.subtract(entry.counted), "the totals cover each segment");
  held_.erase(id);
  entries_.erase(id);
}

SegmentChanges SegmentTable::snapshot(Generation generation, const std::vector<SegmentId>& doomed) {
  const MutexLock lock(mutex_);
  next_generation_ = generation;
  SegmentChanges changes = take_changes(doomed);
  ++next_generation_;
  return changes;
}

SegmentChanges SegmentTable::snapshot_for_log() {
  const MutexLock lock(mutex_);
  return take_changes({});
}

SegmentChanges SegmentTable::take_changes(const std::vector<SegmentId>& doomed) {
  unsaved_closed_tails_ = 0;
  SegmentChanges changes;
  for (const SegmentId id : std::exchange(dirty_, {})) {
    Entry& entry = entries_.at(id);
    const bool pinned = entry.segment->pins_ > 0;
    const bool unused = entry.usage.referenced == 0 && !entry.usage.open;
    if (!pinned) {
      const std::vector<Placement> dropped = std::exchange(entry.dropped, {});
      vacated_.insert(vacated_.end(), dropped.begin(), dropped.end());
    }
    if (unused && !pinned && std::binary_search(doomed.begin(), doomed.end(), id)) {
      changes.dead.push_back(id);
      bury(id);
      continue;
    }
    if (unused || !entry.dropped.empty()) {
      dirty_.insert(id);
    }
    Segment::End end = entry.segment->end();
    const std::uint64_t stripe_bytes = entry.segment->format()->stripe_bytes();
    if (end.length / stripe_bytes > entry.saved_length / stripe_bytes) {
      entry.generation = next_generation_;
    }
    SegmentRecord record = record_of(entry);
    record.length = end.length;
    changes.saved.push_back(
        {std::move(record), std::exchange(entry.saved_length, end.length), std::move(end.tail)});
  }
  count_open();
  return changes;
}

void SegmentTable::release_vacated() {
  // Under the lock, so that nobody counts their bytes twice, or not at all.
  const MutexLock lock(mutex_);
  allocator_.release(std::exchange(vacated_, {}));
  vacated_bytes_ = 0;
  pack_idle_entries();
}

}  // namespace ldpcfs
