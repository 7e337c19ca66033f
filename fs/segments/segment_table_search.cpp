// The SegmentTable's answers about many segments at once.
#include <algorithm>
#include <cmath>

#include "fs/segments/segment_table.h"

namespace ldpcfs {

// A walk over a large pool must not hold up reads and writes, so it takes the lock for each block.
void SegmentTable::for_each(const Visitor& visit, Detail detail) const {
  std::vector<SegmentRecord> records;
  for (std::optional<SegmentId> from = SegmentId{0}; from;) {
    records.clear();
    MutexLock lock(mutex_);
    const std::optional<SegmentId> end = packed_.read_block(*from, detail, records);
    const auto packed = static_cast<std::ptrdiff_t>(records.size());
    for (auto next = entries_.lower_bound(*from);
         next != entries_.end() && (!end || next->first < *end); ++next) {
      records.push_back(record_of(next->second));
    }
    lock.unlock();
    std::ranges::inplace_merge(records, records.begin() + packed, {}, &SegmentRecord::id);
    std::ranges::for_each(records, std::cref(visit));
    from = end;
  }
}

std::vector<SegmentRecord> SegmentTable::select(const Filter& wanted, Detail detail) const {
  std::vector<SegmentRecord> chosen;
  const auto choose = [&](const SegmentRecord& record) {
    if (wanted(record)) {
      chosen.push_back(record);
    }
  };
  for_each(choose, detail);
  return chosen;
}

std::vector<SegmentGroup> SegmentTable::groups() const {
  std::vector<SegmentGroup> groups;
  const MutexLock lock(mutex_);
  packed_.list_groups(groups);
  for (const auto& [id, entry] : entries_) {
    const SegmentRecord record = record_of(entry);
    groups.push_back({record, 1, record.stripes()});
  }
  return groups;
}

bool SegmentTable::any_group(const Filter& wanted) const {
  return std::ranges::any_of(groups(), std::cref(wanted), &SegmentGroup::sample);
}

std::vector<SegmentRecord> SegmentTable::open_records() const {
  std::vector<SegmentRecord> records;
  const MutexLock lock(mutex_);
  records.reserve(open_.size());
  for (const SegmentId id : open_) {
    records.push_back(record_of(entries_.at(id)));
  }
  return records;
}

std::vector<SegmentRecord> SegmentTable::with_tails() const {
  std::vector<SegmentRecord> records;
  const MutexLock lock(mutex_);
  for (const auto& [id, entry] : entries_) {
    if (entry.segment->length() % entry.segment->format()->stripe_bytes() != 0) {
      records.push_back(record_of(entry));
    }
  }
  return records;
}

std::vector<SegmentId> SegmentTable::unmeasured() const {
  std::vector<SegmentId> ids;
  const MutexLock lock(mutex_);
  packed_.search(Merit::kUnmeasured, 0,
                 [&](const SegmentRecord& record, double) { ids.push_back(record.id); });
  for (const auto& [id, entry] : entries_) {
    if (entry.usage.unmeasured) {
      ids.push_back(id);
    }
  }
  std::ranges::sort(ids);
  return ids;
}

std::optional<SegmentRecord> SegmentTable::best(Merit merit, const Filter& wanted,
                                                double least) const {
  std::optional<SegmentRecord> chosen;
  const auto consider = [&](const SegmentRecord& record, double own) {
    if (own > 0 && own >= least && wanted(record)) {
      chosen = record;
      // Many may be as good, and there is no need to see them.
      least = std::nextafter(own, HUGE_VAL);
    }
  };
  const MutexLock lock(mutex_);
  packed_.search(merit, least, consider);
  if (const auto whole = chosen ? packed_.find(chosen->id) : std::nullopt) {
    chosen = whole->record;
  }
  for (const auto& [id, entry] : entries_) {
    const SegmentRecord record = record_of(entry);
    consider(record, record.merit(merit));
  }
  return chosen;
}

std::uint64_t SegmentTable::stored_bytes_before(SegmentId end) const {
  const MutexLock lock(mutex_);
  std::uint64_t bytes = packed_.stored_bytes_before(end);
  for (const auto& [id, entry] : entries_) {
    bytes += id < end ? record_of(entry).stored_bytes() : 0;
  }
  return bytes;
}

std::optional<int> SegmentTable::tolerance() const {
  std::optional<int> worst;
  for (const SegmentGroup& group : groups()) {
    if (group.sample.matters()) {
      const int own = group.sample.layout->tolerance();
      worst = std::min(own, worst.value_or(own));
    }
  }
  return worst;
}

bool SegmentTable::is_beyond_parity() const {
  return tolerance().value_or(0) < 0;
}

}  // namespace ldpcfs
