#include "fs/maintenance/cleaner.h"

#include <algorithm>
#include <chrono>
#include <set>
#include <thread>
#include <utility>

#include "fs/base/error.h"
#include "fs/maintenance/spreading.h"
#include "fs/meta/scattering.h"
#include "fs/meta/shrinking.h"

namespace ldpcfs {
namespace {

using namespace std::chrono_literals;

// The share of a segment that must be garbage for it to be cleaned with no need for its space.
constexpr double kIdleGarbage = 0.25;
constexpr double kBusyGarbage = 0.75;
// The same for one that is emptied ahead of need, or along with another.
constexpr double kCheapGarbage = 0.125;
// A commit writes each changed page and each tail to every member, so it pays to share one.
constexpr std::uint64_t kBytesWorthACommit = 64 * kMiB;
// Each takes memory, and room on every member.
constexpr std::ptrdiff_t kMostClosedTails = 2;
// Segments that were emptied without a gain, as on a filesystem that someone else keeps filling.
constexpr unsigned kMostStalls = 6;
constexpr unsigned kMostReopenings = 16;
// A segment that a reader or a job still has cannot be freed at once.
constexpr std::chrono::milliseconds kFirstPause = 1ms;
constexpr std::chrono::milliseconds kLongestPause = 100ms;
constexpr std::chrono::milliseconds kPatience = 10s;

bool has_closed_tail(const SegmentRecord& record) {
  return !record.usage.open && record.tail_bytes() > 0 && record.usage.referenced > 0;
}

bool is_cheap_to_empty(const std::optional<SegmentRecord>& record) {
  return record && !record->usage.open &&
         static_cast<double>(record->usage.live) <=
             (1 - kCheapGarbage) * static_cast<double>(record->layout->format->segment_bytes());
}

// Returns false if it stopped for lack of room or of members.
bool relocate_all(Relocator& relocator, std::uint64_t most = UINT64_MAX) {
  try {
    while (relocator.bytes_moved() < most && relocator.step(most - relocator.bytes_moved())) {
    }
  } catch (const Error& error) {
    if (error.code() != ENOSPC && error.code() != EAGAIN) {
      throw;
    }
    return false;
  }
  return true;
}

}  // namespace

Cleaner::Cleaner(Tables& tables, bool threads)
    : tables_(tables), store_(tables.store), threads_(threads) {}

bool Cleaner::make_room(Purpose purpose, std::uint64_t bytes) {
  const auto fits = [&] {
    return store_.room(purpose) >= static_cast<std::int64_t>(bytes);
  };
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  for (auto pause = kFirstPause;; pause = std::min(2 * pause, kLongestPause)) {
    tables_.orphans.wait();
    {
      const MutexLock lock(mutex_);
      const auto fits_after = [&](Shrinking how) {
        return shrink_metadata(tables_.volume, how) && fits();
      };
      // The metadata area may have grown for the tails of the streams, which statfs does not
      // foresee.
      if (clean_until(fits) || fits_after(Shrinking::kIfPossible) ||
          (store_.writer.give_up_streams() &&
           (clean_until(fits) || fits_after(Shrinking::kTightly)))) {
        return true;
      }
    }
    const bool promised = store_.totals().dead > 0 || store_.segments.held_bytes() > 0;
    if (!threads_ || !promised || std::chrono::steady_clock::now() > deadline) {
      return fits();
    }
    std::this_thread::sleep_for(pause);
  }
}

void Cleaner::clean_ahead() {
  const MutexLock lock(mutex_);
  if (free_dead_segments() || measure_shared()) {
    return;
  }
  if (const std::optional<SegmentRecord> victim = most_gainful(); is_cheap_to_empty(victim)) {
    clean_with_others(*victim);
  }
}

bool Cleaner::retire_streams() {
  const MutexLock lock(mutex_);
  return retire_costly_streams();
}

bool Cleaner::retire_costly_streams() {
  Volume& volume = tables_.volume;
  if (!volume.takes_changes() || volume.lost_pages() > 0 ||
      volume.flaws() != Volume::Flaws::kNone) {
    return false;
  }
  if (const auto lock = volume.lock(); !volume.room().are_streams_costly()) {
    return false;
  }
  store_.writer.give_up_streams();
  for (const SegmentRecord& record : movable_closed_tails()) {
    if (record.layout->unsound_columns() == 0) {
      clean(record);
    }
  }
  volume.commit();
  shrink_metadata(volume, Shrinking::kIfPossible);
  return true;
}

bool Cleaner::clean_until(const std::function<bool()>& enough) {
  store_.allocator.refresh();
  for (unsigned stalls = 0; !enough() && stalls < kMostStalls;) {
    const std::int64_t before = store_.ledger.room(Purpose::kNewFiles);
    const std::uint64_t written = tables_.bytes_written;
    if (!free_dead_segments() && !measure_shared() && !clean_most_gainful() &&
        !use_stranded_room(tables_.volume)) {
      // On a filesystem that members share, the space of one is of use to the others only now.
      store_.allocator.punch();
      store_.allocator.refresh();
      break;
    }
    const std::int64_t taken = static_cast<std::int64_t>(tables_.bytes_written - written);
    stalls = store_.ledger.room(Purpose::kNewFiles) + taken > before ? 0 : stalls + 1;
  }
  return enough();
}

bool Cleaner::free_dead_segments() {
  const std::uint64_t dead = store_.totals().dead;
  if (dead == 0 && store_.segments.unused().empty()) {
    return false;
  }
  const std::uint64_t version = store_.allocator.version();
  tables_.volume.commit();
  return store_.totals().dead < dead || (dead == 0 && store_.allocator.version() != version);
}

bool Cleaner::clean_most_gainful() {
  std::optional<SegmentRecord> victim = most_gainful();
  if (!victim && scrape_room()) {
    store_.cleaning_stuck = false;
    return true;
  }
  const bool cleaned = victim && clean_with_others(*victim);
  store_.cleaning_stuck = !cleaned;
  return cleaned;
}

bool Cleaner::scrape_room() {
  const std::optional<SegmentRecord> victim = store_.segments.best(
      Merit::kFewestLive, [](const SegmentRecord& record) { return !record.held; });
  // A segment that is dead but still pinned brings room soon.
  if (!victim || store_.totals().dead > 0) {
    return false;
  }
  while (!most_gainful() && spread_free_zones(tables_.volume)) {
  }
  if (!most_gainful()) {
    shrink_metadata(tables_.volume, Shrinking::kToTheBone);
  }
  const std::optional<SegmentRecord> gainful = most_gainful();
  return gainful ? clean(*gainful) : fill_closed_segments(*victim);
}

bool Cleaner::fill_closed_segments(const SegmentRecord& victim) {
  if (victim.usage.open) {
    store_.writer.close(victim.id);
  }
  bool emptied = false;
  {
    Relocator relocator(tables_, victim.id, Purpose::kCleaner, {}, Relocator::Demand::kOwnCode);
    for (unsigned reopened = 0; !emptied && reopened < kMostReopenings; ++reopened) {
      emptied = relocate_all(relocator);
      store_.writer.drain();
      if (!emptied && !store_.writer.reopen()) {
        break;
      }
    }
  }
  tables_.volume.commit();
  return emptied;
}

// Every member holds the metadata, so the fullest one limits it.
bool Cleaner::make_metadata_room(Purpose /*purpose*/, std::uint32_t zones) {
  tables_.orphans.wait();
  const MutexLock lock(mutex_);
  if (store_.writer.give_up_streams()) {
    tables_.volume.commit();
    return true;
  }
  const std::int64_t before = store_.ledger.room(Purpose::kNewFiles);
  const auto wanted = static_cast<std::int64_t>(zones * store_.ledger.terms()->layer_bytes);
  clean_until([&] { return store_.ledger.room(Purpose::kNewFiles) >= wanted; });
  bool gained = store_.ledger.room(Purpose::kNewFiles) > before;
  for (const MemberPtr& member : store_.roster.active()) {
    for (std::int64_t lacking = zones - store_.allocator.room_of(member).spare; lacking > 0;
         --lacking) {
      if (!free_a_zone_on(member)) {
        break;
      }
      gained = true;
    }
  }
  if (gained) {
    return true;
  }
  const std::vector<SegmentRecord> tails = movable_closed_tails();
  const auto longest = std::ranges::max_element(tails, {}, &SegmentRecord::tail_bytes);
  return longest != tails.end() && clean(*longest) && discard_free_pages(tables_.volume);
}

bool Cleaner::free_a_zone_on(const MemberPtr& member) {
  if (move_a_column_off(tables_.volume, member)) {
    return true;
  }
  const TermsPtr terms = store_.ledger.terms();
  const std::vector<Room> rooms = store_.allocator.rooms();
  const auto others = std::count_if(rooms.begin(), rooms.end(), [&](const Room& room) {
    return room.member != member && room.usable() > 0 && terms->is_target(*room.member);
  });
  // Otherwise the data would be put back where it was.
  if (others <= terms->parity) {
    return false;
  }
  const std::int64_t room = std::max<std::int64_t>(store_.room(Purpose::kNewFiles), 0);
  const SegmentTable::Filter is_affordable = affordable();
  std::optional<SegmentRecord> victim;
  const auto consider = [&](const SegmentRecord& record) {
    if ((!victim || record.usage.live < victim->usage.live) && record.layout->touches(*member) &&
        record.is_movable() && record.usage.live <= record.yield.bytes + room &&
        is_affordable(record)) {
      victim = record;
    }
  };
  // This walks all segments, but only for a member that has no zone left for the metadata.
  store_.segments.for_each(consider, Detail::kOutline);
  return victim && clean(*victim);
}

bool Cleaner::shrink_area() {
  const MutexLock lock(mutex_);
  return shrink_metadata(tables_.volume, Shrinking::kIfPossible);
}

bool Cleaner::measure_shared() {
  const std::vector<SegmentId> unmeasured = store_.segments.unmeasured();
  for (const SegmentId id : unmeasured) {
    const Change change(tables_.volume, Purpose::kDeletion);
    tables_.extents.measure(id);
  }
  return !unmeasured.empty();
}

SegmentTable::Filter Cleaner::affordable() const {
  return [room = store_.room(Purpose::kCleaner)](const SegmentRecord& record) {
    // What is left of the open segment is lost as it is closed.
    const std::uint64_t rest = record.layout->format->segment_bytes() - record.length;
    const std::uint64_t cost =
        record.usage.live + (record.usage.open && record.usage.live > 0 ? rest : 0);
    return !record.held && (cost == 0 || static_cast<std::int64_t>(cost) <= room);
  };
}

std::optional<SegmentRecord> Cleaner::most_gainful() const {
  return store_.segments.best(Merit::kGain, affordable());
}

std::vector<SegmentRecord> Cleaner::movable_closed_tails() const {
  const SegmentTable::Filter is_affordable = affordable();
  std::vector<SegmentRecord> records = store_.segments.with_tails();
  std::erase_if(records, [&](const SegmentRecord& record) {
    return !has_closed_tail(record) || !record.is_movable() ||
           record.yield.bytes < record.usage.live || !is_affordable(record);
  });
  return records;
}

std::optional<SegmentRecord> Cleaner::worth_cleaning_unasked(bool idle) const {
  const auto is_due = [idle, is_affordable = affordable()](const SegmentRecord& record) {
    const std::uint64_t garbage = record.length - record.usage.live;
    return is_affordable(record) &&
           (!record.usage.open || (idle && garbage >= record.layout->format->stripe_bytes()));
  };
  std::optional<SegmentRecord> victim =
      store_.segments.best(Merit::kGarbage, is_due, idle ? kIdleGarbage : kBusyGarbage);
  if (victim || !idle ||
      std::ranges::count_if(store_.segments.with_tails(), has_closed_tail) <= kMostClosedTails) {
    return victim;
  }
  for (const SegmentRecord& record : movable_closed_tails()) {
    if (record.layout->unsound_columns() == 0) {
      return record;
    }
  }
  return std::nullopt;
}

bool Cleaner::empty(const SegmentRecord& victim, std::uint64_t most) {
  if (victim.usage.open) {
    store_.writer.close(victim.id);
  }
  const std::uint64_t live = victim.usage.live;
  Reservation reservation = store_.reserve(Purpose::kCleaner, live, live);
  if (!reservation && live > 0) {
    return false;
  }
  Relocator relocator(tables_, victim.id, Purpose::kCleaner, std::move(reservation),
                      Relocator::Demand::kOwnCode);
  return relocate_all(relocator, most);
}

bool Cleaner::clean(const SegmentRecord& victim) {
  const bool finished = empty(victim);
  tables_.volume.commit();
  return finished;
}

bool Cleaner::clean_with_others(const SegmentRecord& victim) {
  const bool finished = empty(victim);
  std::set<SegmentId> tried{victim.id};
  for (std::uint64_t moved = victim.usage.live; finished && moved < kBytesWorthACommit;) {
    const std::optional<SegmentRecord> next = most_gainful();
    if (!is_cheap_to_empty(next) || !tried.insert(next->id).second) {
      break;
    }
    const std::uint64_t spare = std::max<std::int64_t>(store_.room(Purpose::kJobs), 0);
    if (next->usage.live > spare || moved + next->usage.live > kBytesWorthACommit) {
      // It would be next, and a part of it spares the commit a tail.
      empty(*next, std::min(spare, store_.writer.rest_of_moved_stripe()));
      break;
    }
    if (!empty(*next)) {
      break;
    }
    moved += next->usage.live;
  }
  tables_.volume.commit();
  return finished;
}

bool Cleaner::scatter_metadata() {
  if (move_metadata_from_head(tables_.volume)) {
    columns_moved_in_vain_ = 0;
    return true;
  }
  // The zone that a column frees may be needed for something else.
  if (columns_moved_in_vain_ < kMostStalls && move_a_column_into_head(tables_.volume)) {
    ++columns_moved_in_vain_;
    return true;
  }
  // Where the area is too small for more distance, a second try would gain nothing.
  return !std::exchange(parted_twins_, true) && part_twins(tables_.volume);
}

bool Cleaner::upkeep() {
  const MutexLock lock(mutex_);
  const std::uint64_t transfers = tables_.transfers;
  const bool idle = std::exchange(seen_transfers_, transfers) == transfers;
  const auto moment = [&] {
    return tables_.volume.changes() + store_.ledger.terms_version();
  };
  if (resting_at_ == moment()) {
    return false;
  }
  const TermsPtr terms = store_.ledger.terms();
  if (store_.room(Purpose::kJobs) < 0 && terms->parity == store_.parity() &&
      (free_dead_segments() || clean_most_gainful())) {
    return true;
  }
  if (idle && (store_.writer.close_empty_extras() ||
               (!store_.writer.has_file_streams() && retire_costly_streams()))) {
    return true;
  }
  const bool measured = idle && measure_shared();
  std::optional<SegmentRecord> victim = worth_cleaning_unasked(idle);
  // Staying a little ahead of the writers spares them the wait.
  const bool runs_short =
      !victim && !idle &&
      store_.room(Purpose::kEdits) < static_cast<std::int64_t>(terms->widest.segment_bytes);
  if (runs_short) {
    victim = most_gainful();
    victim = victim && !victim->usage.open ? victim : std::nullopt;
  }
  if (!victim) {
    if (use_stranded_room(tables_.volume)) {
      return true;
    }
    if (!idle || shrink_metadata(tables_.volume, Shrinking::kIfWasteful) || measured) {
      return measured;
    }
    if (scatter_metadata()) {
      return true;
    }
    resting_at_ = moment();
    return false;
  }
  const std::uint64_t moved = tables_.bytes_moved;
  const bool cleaned = runs_short ? clean_with_others(*victim) : clean(*victim);
  if (!cleaned || (tables_.bytes_moved == moved && store_.segments.record(victim->id))) {
    resting_at_ = moment();
  }
  return true;
}

}  // namespace ldpcfs
