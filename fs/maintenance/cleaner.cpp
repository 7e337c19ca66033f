#include "fs/maintenance/cleaner.h"

#include <algorithm>
#include <chrono>
#include <thread>
#include <utility>

#include "fs/base/error.h"
#include "fs/files/relocator.h"
#include "fs/meta/shrinking.h"

namespace ldpcfs {
namespace {

// The share of a segment that must be garbage for it to be cleaned with no need for its space.
constexpr double kIdleGarbage = 0.25;
constexpr double kBusyGarbage = 0.75;
// Each takes memory, and room on every member.
constexpr std::size_t kMostClosedTails = 2;
// A segment that a reader or writer still holds cannot be freed at once.
constexpr unsigned kMostStalls = 6;
constexpr std::chrono::milliseconds kStallPause{2};

bool has_closed_tail(const SegmentRecord& record) {
  return !record.usage.open && record.tail_bytes() > 0;
}

bool is_readable(const SegmentRecord& record) {
  return !record.matters() || (!record.usage.damaged && record.layout->tolerance() >= 0);
}

}  // namespace

Cleaner::Cleaner(Tables& tables, bool threads)
    : tables_(tables), store_(tables.store), threads_(threads) {}

bool Cleaner::reclaim(Shortage shortage, std::uint64_t bytes) {
  tables_.orphans.wait();
  const std::lock_guard lock(mutex_);
  measure_shared();
  return shortage == Shortage::kData ? make_room_for_data(bytes) : make_room_for_metadata();
}

bool Cleaner::make_room_for_data(std::uint64_t bytes) {
  const auto lacking = [&] {
    return minus(store_.allocator.reserve_bytes() + bytes, store_.writer.room());
  };
  const auto fits = [&] {
    return lacking() == 0;
  };
  store_.allocator.refresh();
  for (unsigned stalls = 0; !fits() && stalls < kMostStalls;) {
    const std::optional<SegmentRecord> victim = most_gainful();
    const std::uint64_t before = lacking();
    if (!victim || store_.space().available < bytes) {
      // A commit that is under way may be about to free something.
      tables_.volume.commit();
      if (fits() || !shrink_metadata(tables_.volume, true)) {
        break;
      }
      ++stalls;
      continue;
    }
    if (!clean(*victim) || lacking() >= before) {
      std::this_thread::sleep_for(threads_ ? kStallPause * (1U << stalls) : kStallPause * 0);
      ++stalls;
    }
  }
  return fits();
}

// Every member holds the metadata, so the fullest one limits it. A segment that is moved off that
// member is not put back there.
bool Cleaner::make_room_for_metadata() {
  Allocator& allocator = store_.allocator;
  allocator.refresh();
  const Members members = store_.roster.active();
  const auto fullest = std::min_element(members.begin(), members.end(), [&](auto& a, auto& b) {
    return allocator.spare_zones(*a) < allocator.spare_zones(*b);
  });
  if (fullest == members.end()) {
    return false;
  }
  const Member& member = **fullest;
  const std::uint64_t before = allocator.spare_zones(member);
  if (before > allocator.headroom_zones(member)) {
    return false;
  }
  for (unsigned tries = 0; tries < kMostStalls && allocator.spare_zones(member) <= before;
       ++tries) {
    const std::uint64_t room = minus(store_.writer.room(), allocator.reserve_bytes());
    const std::optional<SegmentRecord> victim = best([&](const SegmentRecord& record) {
      const bool affordable = record.usage.live <= room || store_.worthwhile_gain(record) > 0;
      const bool helps = !record.usage.open && record.layout->uses(member) && is_readable(record);
      return helps && affordable ? 1.0 / static_cast<double>(record.usage.live + 1) : 0.0;
    });
    if (!victim || !clean(*victim)) {
      break;
    }
  }
  return allocator.spare_zones(member) > before;
}

bool Cleaner::measure_shared() {
  const auto unmeasured =
      store_.segments.select([](auto& record) { return record.usage.unmeasured; });
  for (const SegmentRecord& record : unmeasured) {
    const auto lock = tables_.view();
    tables_.extents.measure(record.id);
  }
  return !unmeasured.empty();
}

std::optional<SegmentRecord> Cleaner::best(const Score& score) const {
  std::optional<SegmentRecord> chosen;
  double highest = 0;
  store_.segments.for_each([&](const SegmentRecord& record) {
    if (const double own = score(record); own > highest) {
      highest = own;
      chosen = record;
    }
  });
  return chosen;
}

std::optional<SegmentRecord> Cleaner::most_gainful() const {
  return best([&](const SegmentRecord& record) {
    // What is in the open segment is the likeliest to die by itself, so that one comes late. One
    // that a job holds may not be freed for a long time, and comes last.
    const double delay = record.usage.open ? 1e15 : (record.pinned ? 1e30 : 1);
    const double cost = delay + static_cast<double>(record.usage.live);
    return static_cast<double>(store_.worthwhile_gain(record)) / cost;
  });
}

std::optional<SegmentRecord> Cleaner::worth_cleaning_unasked(bool idle) const {
  const bool many_tails = idle && store_.segments.select(has_closed_tail).size() > kMostClosedTails;
  return best([&](const SegmentRecord& record) {
    const SegmentUsage& usage = record.usage;
    const std::uint64_t garbage = record.length - usage.live;
    if (!is_readable(record) || record.length == 0 || (usage.referenced == 0 && !usage.open)) {
      return 0.0;
    }
    if (usage.open && (!idle || garbage < record.layout->format->stripe_bytes())) {
      return 0.0;
    }
    const double share = static_cast<double>(garbage) / static_cast<double>(record.length);
    if (share >= (idle ? kIdleGarbage : kBusyGarbage) && store_.worthwhile_gain(record) > 0) {
      return share;
    }
    const bool sound = record.layout->unsound_columns() == 0;
    return many_tails && sound && has_closed_tail(record) ? kIdleGarbage : 0.0;
  });
}

bool Cleaner::clean(const SegmentRecord& victim) {
  if (victim.usage.open) {
    store_.writer.close();
  }
  bool finished = true;
  try {
    for (Relocator relocator(tables_, victim.id, Purpose::kCleaning); relocator.step();) {
    }
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    finished = false;
  }
  tables_.volume.commit();
  return finished;
}

bool Cleaner::upkeep() {
  const std::lock_guard lock(mutex_);
  const std::uint64_t transfers = tables_.transfers;
  const bool idle = std::exchange(seen_transfers_, transfers) == transfers;
  if (stuck_at_ == tables_.volume.changes()) {
    return false;
  }
  const bool measured = idle && measure_shared();
  std::optional<SegmentRecord> victim = worth_cleaning_unasked(idle);
  // Staying a little ahead of the writers spares them the wait.
  if (!victim && !idle && store_.writer.room() < store_.allocator.reserve_bytes() * 3 / 2) {
    victim = most_gainful();
    victim = victim && victim->usage.open ? std::nullopt : victim;
  }
  if (!victim) {
    if (idle && !shrink_metadata(tables_.volume, false) && !measured) {
      stuck_at_ = tables_.volume.changes();
    }
    return measured;
  }
  const std::uint64_t moved = tables_.bytes_moved;
  const bool cleaned = clean(*victim);
  if (!cleaned || (tables_.bytes_moved == moved && store_.segments.record(victim->id))) {
    stuck_at_ = tables_.volume.changes();
  }
  return true;
}

}  // namespace ldpcfs
