#include "fs/segments/segment_table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// A walk over a large pool must not hold up reads and writes.
constexpr std::size_t kRecordsPerLock = 256;

std::vector<Placement> placements_of(const Layout& layout) {
  std::vector<Placement> placements;
  for (const Column& column : layout.columns) {
    placements.push_back(column.place);
    if (column.former) {
      placements.push_back(*column.former);
    }
  }
  return placements;
}

}  // namespace

std::uint32_t SegmentRecord::stripes() const {
  return length / layout->format->stripe_bytes();
}

std::uint64_t SegmentRecord::tail_bytes() const {
  return length % layout->format->stripe_bytes();
}

bool SegmentRecord::matters() const {
  return usage.referenced > 0 && stripes() > 0;
}

SegmentTable::SegmentTable(Generation generation) : next_generation_(generation + 1) {}

SegmentRef SegmentTable::restore(SegmentRecord record) {
  const std::lock_guard lock(mutex_);
  bool sane = raw(record.id) < next_id_ && !entries_.contains(record.id) &&
              record.length <= record.layout->format->segment_bytes() &&
              record.usage.live <= record.length;
  for (const Placement& placement : placements_of(*record.layout)) {
    sane = sane && placement.member->claim_zone(placement.zone);
  }
  if (!sane) {
    throw Error(EBADMSG, fmt::format("the record of segment {} is malformed", raw(record.id)));
  }
  record.usage.unmeasured = record.usage.shared;
  const auto segment = std::make_shared<Segment>(record.id, record.layout, record.length);
  entries_[record.id] = {segment, record.usage, record.generation, record.length};
  if (record.usage.referenced == 0 && !record.usage.open) {
    dirty_.insert(record.id);
  }
  return SegmentRef(segment);
}

void SegmentTable::restore_next_id(SegmentId id) {
  const std::lock_guard lock(mutex_);
  next_id_ = raw(id);
}

SegmentId SegmentTable::next_id() const {
  const std::lock_guard lock(mutex_);
  return SegmentId{next_id_};
}

SegmentRef SegmentTable::create(Layout layout) {
  const std::lock_guard lock(mutex_);
  const SegmentId id{next_id_++};
  Entry& entry = entries_[id];
  entry.segment = std::make_shared<Segment>(id, std::make_shared<Layout>(std::move(layout)), 0);
  entry.usage.open = true;
  dirty_.insert(id);
  return SegmentRef(entry.segment);
}

void SegmentTable::close(SegmentId id) {
  update(id, [](Entry& entry) { entry.usage.open = false; });
}

SegmentRef SegmentTable::find(SegmentId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id);
  return SegmentRef(found == entries_.end() ? nullptr : found->second.segment);
}

SegmentRecord SegmentTable::record_of(const Entry& entry) {
  const Segment& segment = *entry.segment;
  return {segment.id(),     segment.layout(), segment.length(),
          entry.generation, entry.usage,      segment.pins_ > 0};
}

std::optional<SegmentRecord> SegmentTable::record(SegmentId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id);
  return found == entries_.end() ? std::nullopt : std::optional(record_of(found->second));
}

void SegmentTable::for_each(const std::function<void(const SegmentRecord&)>& visit) const {
  std::vector<SegmentRecord> records;
  do {
    std::unique_lock lock(mutex_);
    auto next = records.empty() ? entries_.begin() : entries_.upper_bound(records.back().id);
    for (records.clear(); next != entries_.end() && records.size() < kRecordsPerLock; ++next) {
      records.push_back(record_of(next->second));
    }
    lock.unlock();
    std::for_each(records.begin(), records.end(), std::cref(visit));
  } while (records.size() == kRecordsPerLock);
}

std::vector<SegmentRecord> SegmentTable::select(
    const std::function<bool(const SegmentRecord&)>& wanted) const {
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

void SegmentTable::update(SegmentId id, const std::function<void(Entry&)>& edit) {
  const std::lock_guard lock(mutex_);
  if (const auto found = entries_.find(id); found != entries_.end()) {
    edit(found->second);
    dirty_.insert(id);
  }
}

void SegmentTable::reference(SegmentId id, std::uint64_t bytes) {
  update(id, [&](Entry& entry) {
    entry.usage.referenced += bytes;
    entry.usage.live = std::min(entry.usage.live + bytes, entry.segment->length());
  });
}

void SegmentTable::reference_again(SegmentId id, std::uint64_t bytes) {
  update(id, [&](Entry& entry) {
    entry.usage.referenced += bytes;
    entry.usage.shared = true;
  });
}

void SegmentTable::dereference(SegmentId id, std::uint64_t bytes) {
  update(id, [&](Entry& entry) {
    SegmentUsage& usage = entry.usage;
    usage.referenced = minus(usage.referenced, bytes);
    usage.live = std::min(usage.live, usage.referenced);
    usage.unmeasured = usage.shared;
  });
}

void SegmentTable::set_measured(SegmentId id, std::uint64_t referenced, std::uint64_t live) {
  update(id, [&](Entry& entry) {
    entry.usage.referenced = referenced;
    entry.usage.live = std::min(live, entry.segment->length());
    entry.usage.shared = live != referenced;
    entry.usage.unmeasured = false;
  });
}

void SegmentTable::set_unmeasured(SegmentId id) {
  update(id, [](Entry& entry) { entry.usage.shared = entry.usage.unmeasured = true; });
}

void SegmentTable::set_damaged(SegmentId id, bool damaged) {
  if (const std::optional<SegmentRecord> now = record(id); now && now->usage.damaged != damaged) {
    update(id, [&](Entry& entry) { entry.usage.damaged = damaged; });
  }
}

void SegmentTable::replace_layout(Entry& entry, Layout layout) {
  const std::vector<Placement> kept = placements_of(layout);
  for (const Placement& old : placements_of(*entry.segment->layout())) {
    if (std::none_of(kept.begin(), kept.end(), [&](const Placement& placement) {
          return placement.member == old.member && placement.zone == old.zone;
        })) {
      entry.dropped.push_back(old);
    }
  }
  const std::lock_guard lock(entry.segment->mutex_);
  entry.segment->layout_ = std::make_shared<Layout>(std::move(layout));
}

void SegmentTable::change_layout(SegmentId id,
                                 const std::function<void(Layout&, Generation)>& edit) {
  update(id, [&](Entry& entry) {
    Layout layout = *entry.segment->layout();
    edit(layout, next_generation_);
    replace_layout(entry, std::move(layout));
  });
}

void SegmentTable::mark_stale(const Member& member, Generation shared) {
  const std::lock_guard lock(mutex_);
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
        dirty_.insert(id);
      }
    }
  }
}

std::size_t SegmentTable::pending() const {
  const std::lock_guard lock(mutex_);
  return dirty_.size();
}

std::vector<SegmentId> SegmentTable::unused() const {
  const std::lock_guard lock(mutex_);
  std::vector<SegmentId> ids;
  std::copy_if(dirty_.begin(), dirty_.end(), std::back_inserter(ids), [&](SegmentId id) {
    const SegmentUsage& usage = entries_.at(id).usage;
    return usage.referenced == 0 && !usage.open;
  });
  return ids;
}

SegmentChanges SegmentTable::snapshot(Generation generation, const std::vector<SegmentId>& doomed) {
  const std::lock_guard lock(mutex_);
  next_generation_ = generation + 1;
  SegmentChanges changes;
  for (const SegmentId id : std::exchange(dirty_, {})) {
    Entry& entry = entries_.at(id);
    const bool pinned = entry.segment->pins_ > 0;
    const bool unused = entry.usage.referenced == 0 && !entry.usage.open;
    if (!pinned) {
      const std::vector<Placement> dropped = std::exchange(entry.dropped, {});
      changes.vacated.insert(changes.vacated.end(), dropped.begin(), dropped.end());
    }
    if (unused && !pinned && std::binary_search(doomed.begin(), doomed.end(), id)) {
      const std::vector<Placement> own = placements_of(*entry.segment->layout());
      changes.vacated.insert(changes.vacated.end(), own.begin(), own.end());
      changes.dead.push_back(id);
      entries_.erase(id);
      continue;
    }
    if (unused || !entry.dropped.empty()) {
      dirty_.insert(id);
    }
    Segment::End end = entry.segment->end();
    const std::uint64_t stripe_bytes = entry.segment->format()->stripe_bytes();
    if (end.length / stripe_bytes > entry.saved_length / stripe_bytes) {
      entry.generation = generation;
    }
    SegmentRecord record = record_of(entry);
    record.length = end.length;
    changes.saved.push_back(
        {std::move(record), std::exchange(entry.saved_length, end.length), std::move(end.tail)});
  }
  return changes;
}

}  // namespace ldpcfs
