// The SegmentTable's records and totals. Its searches and its part in a commit have their own
// files.
#include "fs/segments/segment_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// Reads between two commits leave no more entries than this unpacked.
constexpr std::size_t kIdleEntries = 256;

}  // namespace

SegmentTable::SegmentTable(Generation generation, Allocator& allocator, Halt& halt)
    : allocator_(allocator),
      halt_(halt),
      next_generation_(generation + 1),
      appraiser_([](const Layout&) { return Yield(); }) {}

void SegmentTable::restore(SegmentRecord record) {
  const MutexLock lock(mutex_);
  const bool sane =
      raw(record.id) < next_id_ && !entries_.contains(record.id) && !packed_.contains(record.id) &&
      record.length <= record.layout->format->segment_bytes() &&
      record.usage.live <= record.length && allocator_.claim_all(record.layout->placements());
  if (!sane) {
    throw Error(EBADMSG, fmt::format("the record of segment {} is malformed", raw(record.id)));
  }
  record.usage.unmeasured = record.usage.shared;
  record.yield = appraiser_(*record.layout);
  if (!record.usage.open && record.usage.referenced > 0 && record.tail_bytes() == 0) {
    packed_.insert(record, true);
    return;
  }
  const auto segment = std::make_shared<Segment>(record.id, record.layout, record.length);
  Entry& entry = entries_[record.id];
  entry = {segment, record.usage, record.generation, record.length, true, record.yield};
  set_open(entry, record.usage.open);
  recount(entry);
  if (record.usage.referenced == 0 && !record.usage.open) {
    dirty_.insert(record.id);
  }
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
  const Entry* entry = entry_of(id);
  return SegmentRef(entry == nullptr ? nullptr : entry->segment);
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
  if (const auto found = entries_.find(id); found != entries_.end()) {
    return record_of(found->second);
  }
  const std::optional<PackedSegments::Unpacked> unpacked = packed_.find(id);
  return unpacked ? std::optional(unpacked->record) : std::nullopt;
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
  packed_.appraise(appraiser_);
  appraised_version_ = version;
}

std::uint64_t SegmentTable::appraised_version() const {
  return appraised_version_;
}

UsageTotals SegmentTable::totals() const {
  const MutexLock lock(mutex_);
  UsageTotals totals = totals_;
  totals.add(packed_.totals());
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

SegmentTable::Entry* SegmentTable::entry_of(SegmentId id) const {
  if (const auto found = entries_.find(id); found != entries_.end()) {
    return &found->second;
  }
  const std::optional<PackedSegments::Unpacked> unpacked = packed_.find(id);
  if (!unpacked) {
    return nullptr;
  }
  if (entries_.size() >= 2 * busy_entries_ + kIdleEntries) {
    pack_idle_entries();
  }
  const SegmentRecord& record = unpacked->record;
  const auto segment = std::make_shared<Segment>(id, record.layout, record.length);
  Entry& entry = entries_[id];
  entry = {segment,      record.usage,   record.generation, record.length, unpacked->unverified,
           record.yield, record.totals()};
  totals_.add(entry.counted);
  halt_.verify(packed_.erase(id), "the totals cover each segment");
  return &entry;
}

// A new pin comes from the table, under its lock, or from a pin that exists.
bool SegmentTable::can_pack(const Entry& entry) const {
  const Segment& segment = *entry.segment;
  return segment.pins_ == 0 && !entry.usage.open && entry.dropped.empty() &&
         !dirty_.contains(segment.id()) && !held_.contains(segment.id()) &&
         entry.saved_length == segment.length() &&
         segment.stored_stripes() * segment.format()->stripe_bytes() == segment.length();
}

void SegmentTable::pack_idle_entries() const {
  for (auto next = entries_.begin(); next != entries_.end();) {
    const Entry& entry = next->second;
    if (!can_pack(entry)) {
      ++next;
      continue;
    }
    packed_.insert(record_of(entry), entry.unverified);
    halt_.verify(totals_.subtract(entry.counted), "the totals cover each segment");
    next = entries_.erase(next);
  }
  busy_entries_ = entries_.size();
}

std::vector<SegmentId> SegmentTable::candidates_on(const Member& member,
                                                   const Filter& wanted) const {
  std::vector<SegmentId> ids;
  std::vector<SegmentRecord> records;
  for (std::optional<SegmentId> from = SegmentId{0}; from; records.clear()) {
    from = packed_.read_block(*from, Detail::kOutline, records);
    for (const SegmentRecord& record : records) {
      if (record.layout->touches(member) && wanted(record)) {
        ids.push_back(record.id);
      }
    }
  }
  for (const auto& [id, entry] : entries_) {
    if (entry.segment->layout()->touches(member)) {
      ids.push_back(id);
    }
  }
  return ids;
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
  const auto may_be_newer = [&](const SegmentRecord& record) {
    return record.generation > shared ||
           std::ranges::any_of(record.layout->columns, [&](const Column& column) {
             return column.place.member.get() == &member && column.moved != 0;
           });
  };
  for (const SegmentId id : candidates_on(member, may_be_newer)) {
    Entry& entry = *entry_of(id);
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
  for (const SegmentId id : candidates_on(member, [](const SegmentRecord&) { return true; })) {
    Segment& segment = *entry_of(id)->segment;
    Layout layout = *segment.layout();
    for (Column& column : layout.columns) {
      column.former = column.was_on(member) ? std::nullopt : column.former;
    }
    segment.set_layout(std::move(layout));
  }
}

}  // namespace ldpcfs
