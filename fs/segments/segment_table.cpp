// The SegmentTable's records and totals. segment_table_commit.cpp has its part in a commit.
#include "fs/segments/segment_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// A walk over a large pool must not hold up reads and writes.
constexpr std::size_t kRecordsPerLock = 256;

}  // namespace

SegmentTable::SegmentTable(Generation generation, Allocator& allocator, Halt& halt)
    : allocator_(allocator),
      halt_(halt),
      next_generation_(generation + 1),
      appraiser_([](const Layout&) { return Yield(); }) {}

SegmentRef SegmentTable::restore(SegmentRecord record) {
  const MutexLock lock(mutex_);
  bool sane = raw(record.id) < next_id_ && !entries_.contains(record.id) &&
              record.length <= record.layout->format->segment_bytes() &&
              record.usage.live <= record.length;
  for (const Placement& placement : record.layout->placements()) {
    sane = sane && allocator_.claim(placement);
  }
  if (!sane) {
    throw Error(EBADMSG, fmt::format("the record of segment {} is malformed", raw(record.id)));
  }
  record.usage.unmeasured = record.usage.shared;
  const auto segment = std::make_shared<Segment>(record.id, record.layout, record.length);
  Entry& entry = entries_[record.id];
  entry = {segment,       record.usage, record.generation,
           record.length, true,         appraiser_(*record.layout)};
  set_open(entry, record.usage.open);
  recount(entry);
  if (record.usage.referenced == 0 && !record.usage.open) {
    dirty_.insert(record.id);
  }
  return SegmentRef(segment);
}

void SegmentTable::restore_next_id(SegmentId id) {
  const MutexLock lock(mutex_);
  next_id_ = raw(id);
}

SegmentId SegmentTable::next_id() const {
  const MutexLock lock(mutex_);
  return SegmentId{next_id_};
}

SegmentRef SegmentTable::create(Layout layout) {
  const MutexLock lock(mutex_);
  const SegmentId id{next_id_++};
  const Yield yield = appraiser_(layout);
  auto segment = std::make_shared<Segment>(id, std::make_shared<Layout>(std::move(layout)), 0);
  Entry& entry = entries_[id];
  entry.yield = yield;
  entry.segment = std::move(segment);
  set_open(entry, true);
  changed(entry);
  return SegmentRef(entry.segment);
}

Halt& SegmentTable::halt() const {
  return halt_;
}

void SegmentTable::set_open(Entry& entry, bool open) {
  entry.usage.open = open;
  if (open) {
    open_.insert(entry.segment->id());
  } else if (open_.erase(entry.segment->id()) > 0) {
    unsaved_closed_tails_ += entry.unsaved_tail();
  }
  count_open();
}

void SegmentTable::close(SegmentId id) {
  const MutexLock lock(mutex_);
  if (Entry* entry = entry_of(id)) {
    set_open(*entry, false);
    changed(*entry);
  }
}

SegmentRef SegmentTable::reopen(SegmentId id) {
  const MutexLock lock(mutex_);
  Entry* entry = entry_of(id);
  if (entry == nullptr || entry->usage.open || entry->segment->pins_ > 0) {
    return {};
  }
  set_open(*entry, true);
  changed(*entry);
  held_.erase(id);
  return SegmentRef(entry->segment);
}

SegmentRef SegmentTable::find(SegmentId id) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(id);
  return SegmentRef(found == entries_.end() ? nullptr : found->second.segment);
}

SegmentRef SegmentTable::hold(SegmentId id) {
  const MutexLock lock(mutex_);
  for (auto held = held_.begin(); held != held_.end();) {
    held = entries_.at(*held).segment->pins_ > 0 ? std::next(held) : held_.erase(held);
  }
  const Entry* entry = entry_of(id);
  if (entry == nullptr) {
    return {};
  }
  // The writer pins an open segment for longer than any job does.
  if (!entry->usage.open) {
    held_.insert(id);
  }
  return SegmentRef(entry->segment);
}

SegmentRecord SegmentTable::record_of(const Entry& entry) const {
  const Segment& segment = *entry.segment;
  const bool pinned = segment.pins_ > 0;
  return {segment.id(), segment.layout(), segment.length(), entry.generation,
          entry.usage,  entry.yield,      pinned,           pinned && held_.contains(segment.id())};
}

std::optional<SegmentRecord> SegmentTable::record(SegmentId id) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(id);
  return found == entries_.end() ? std::nullopt : std::optional(record_of(found->second));
}

void SegmentTable::for_each(const std::function<void(const SegmentRecord&)>& visit) const {
  std::vector<SegmentRecord> records;
  do {
    MutexLock lock(mutex_);
    auto next = records.empty() ? entries_.begin() : entries_.upper_bound(records.back().id);
    for (records.clear(); next != entries_.end() && records.size() < kRecordsPerLock; ++next) {
      records.push_back(record_of(next->second));
    }
    lock.unlock();
    std::for_each(records.begin(), records.end(), std::cref(visit));
  } while (records.size() == kRecordsPerLock);
}

std::vector<SegmentRecord> SegmentTable::select(const Filter& wanted) const {
  std::vector<SegmentRecord> chosen;
  for_each([&](const SegmentRecord& record) {
    if (wanted(record)) {
      chosen.push_back(record);
    }
  });
  return chosen;
}

std::optional<int> SegmentTable::tolerance() const {
  std::optional<int> worst;
  for_each([&](const SegmentRecord& record) {
    if (record.matters()) {
      const int own = record.layout->tolerance();
      worst = std::min(own, worst.value_or(own));
    }
  });
  return worst;
}

bool SegmentTable::is_beyond_parity() const {
  return tolerance().value_or(0) < 0;
}

void SegmentTable::appraise(std::uint64_t version, Appraiser appraiser) {
  const MutexLock lock(mutex_);
  if (version <= appraised_version_) {
    return;
  }
  appraiser_ = std::move(appraiser);
  for (auto& [id, entry] : entries_) {
    entry.yield = appraiser_(*entry.segment->layout());
    recount(entry);
  }
  appraised_version_ = version;
}

std::uint64_t SegmentTable::appraised_version() const {
  return appraised_version_;
}

UsageTotals SegmentTable::totals() const {
  const MutexLock lock(mutex_);
  UsageTotals totals = totals_;
  totals.add({.reclaimable = vacated_bytes_, .dead = vacated_bytes_});
  return totals;
}

std::uint64_t SegmentTable::held_bytes() const {
  const MutexLock lock(mutex_);
  std::uint64_t bytes = 0;
  for (const SegmentId id : held_) {
    const Entry& entry = entries_.at(id);
    bytes += entry.segment->pins_ > 0 ? entry.counted.reclaimable : 0;
  }
  return bytes;
}

SegmentTable::Entry* SegmentTable::entry_of(SegmentId id) {
  const auto found = entries_.find(id);
  return found == entries_.end() ? nullptr : &found->second;
}

void SegmentTable::changed(Entry& entry) {
  recount(entry);
  dirty_.insert(entry.segment->id());
}

void SegmentTable::recount(Entry& entry) {
  halt_.verify(totals_.subtract(entry.counted), "the totals cover each segment");
  entry.counted = record_of(entry).totals();
  totals_.add(entry.counted);
}

void SegmentTable::reference(SegmentId id, std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  Entry* entry = entry_of(id);
  halt_.check(entry != nullptr, "new bytes lie in a segment that is alive");
  entry->usage.referenced += bytes;
  // Moved extents that overlap are each added as new, until they are measured.
  entry->usage.live = std::min(entry->usage.live + bytes, entry->segment->length());
  changed(*entry);
}

// Here and below, a segment that is unknown was named by a row that is damaged.
void SegmentTable::reference_again(SegmentId id, std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  if (Entry* entry = entry_of(id)) {
    entry->usage.referenced += bytes;
    entry->usage.shared = true;
    changed(*entry);
  }
}

bool SegmentTable::dereference(SegmentId id, std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  Entry* entry = entry_of(id);
  if (entry == nullptr) {
    return true;
  }
  SegmentUsage& usage = entry->usage;
  if (bytes > usage.referenced && entry->unverified) {
    return false;
  }
  halt_.check(bytes <= usage.referenced, "a segment's count covers each extent in it");
  usage.referenced -= bytes;
  usage.live = std::min(usage.live, usage.referenced);
  usage.unmeasured = usage.shared;
  changed(*entry);
  return true;
}

void SegmentTable::set_measured(SegmentId id, std::uint64_t referenced, std::uint64_t live) {
  const MutexLock lock(mutex_);
  Entry* entry = entry_of(id);
  if (entry == nullptr) {
    return;
  }
  SegmentUsage& usage = entry->usage;
  const SegmentUsage before = usage;
  usage.referenced = referenced;
  usage.live = std::min(live, entry->segment->length());
  usage.shared = live != referenced;
  usage.unmeasured = false;
  entry->unverified = false;
  if (usage.referenced != before.referenced || usage.live != before.live ||
      usage.shared != before.shared) {
    changed(*entry);
  }
}

void SegmentTable::set_unmeasured(SegmentId id) {
  const MutexLock lock(mutex_);
  if (Entry* entry = entry_of(id)) {
    entry->usage.shared = entry->usage.unmeasured = true;
    changed(*entry);
  }
}

void SegmentTable::set_damaged(SegmentId id, bool damaged) {
  const MutexLock lock(mutex_);
  if (Entry* entry = entry_of(id); entry != nullptr && entry->usage.damaged != damaged) {
    entry->usage.damaged = damaged;
    changed(*entry);
  }
}

void SegmentTable::replace_layout(Entry& entry, Layout layout) {
  const std::vector<Placement> kept = layout.placements();
  for (const Placement& old : entry.segment->layout()->placements()) {
    if (std::find(kept.begin(), kept.end(), old) == kept.end()) {
      entry.dropped.push_back(old);
    }
  }
  entry.yield = appraiser_(layout);
  entry.segment->set_layout(std::move(layout));
  changed(entry);
}

void SegmentTable::change_layout(SegmentId id,
                                 const std::function<void(Layout&, Generation)>& edit) {
  const MutexLock lock(mutex_);
  if (Entry* entry = entry_of(id)) {
    Layout layout = *entry->segment->layout();
    edit(layout, next_generation_);
    halt_.check(layout.has_distinct_members(), "no member has two columns of one segment");
    replace_layout(*entry, std::move(layout));
  }
}

void SegmentTable::mark_stale(const Member& member, Generation shared) {
  const MutexLock lock(mutex_);
  for (auto& [id, entry] : entries_) {
    const SegmentRecord record = record_of(entry);
    const std::uint64_t stripe_bytes = record.layout->format->stripe_bytes();
    const bool grown =
        record.generation > shared || record.stripes() > entry.saved_length / stripe_bytes;
    const std::vector<Column>& columns = record.layout->columns;
    for (std::size_t i = 0; i < columns.size(); ++i) {
      if (columns[i].place.member.get() == &member && (grown || columns[i].moved > shared)) {
        Layout layout = *record.layout;
        layout.columns[i].stale = true;
        replace_layout(entry, std::move(layout));
      }
    }
  }
}

void SegmentTable::forget(const Member& member) {
  const MutexLock lock(mutex_);
  for (auto& [id, entry] : entries_) {
    if (entry.segment->layout()->touches(member)) {
      Layout layout = *entry.segment->layout();
      for (Column& column : layout.columns) {
        column.former = column.was_on(member) ? std::nullopt : column.former;
      }
      entry.segment->set_layout(std::move(layout));
    }
  }
}

}  // namespace ldpcfs
