#include "fs/maintenance/rebuilder.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/segments/column_move.h"

namespace ldpcfs {
namespace {

// Zones on successors, which applications must not take meanwhile.
using Inheritance = std::map<const Member*, ZoneReservation>;

// The members that take data, emptiest first.
std::vector<Room> target_rooms(Store& store) {
  const TermsPtr terms = store.ledger.terms();
  std::vector<Room> rooms = store.allocator.rooms();
  std::erase_if(rooms, [&](const Room& room) {
    return !terms->is_target(*room.member) || room.member->failing();
  });
  std::stable_sort(rooms.begin(), rooms.end(),
                   [](auto& a, auto& b) { return a.usable() > b.usable(); });
  return rooms;
}

// Returns whether all was recovered.
bool run_move(const JobContext& job, ColumnMove& move) {
  if (move.columns() == 0) {
    return true;
  }
  const SegmentRecord& record = move.record();
  const std::uint64_t chunk = record.layout->format->chunk_bytes();
  job.progress.for_each_run(
      *record.layout, record.stripes(), chunk * move.columns(),
      [&](std::uint32_t first, std::uint32_t count) { move.copy(first, count); });
  // A standby makes the segment's row longer.
  ColumnMove::Outcome outcome = move.finish(job.volume.has_room_at_hand(Purpose::kJobs));
  // A move that has all of its symbols has not failed, whatever it met on the way.
  if (StripeLoader::Findings& found = outcome.findings; outcome.whole && found.bad > found.healed) {
    job.progress.note(
        fmt::format("segment {}: {} bad blocks could not be healed in place; run 'ldpcfs scrub'",
                    raw(record.id), found.bad - found.healed));
    found.bad = found.healed;
  }
  job.progress.count(outcome.findings);
  job.progress.report.bytes_read_to_rebuild += outcome.findings.bytes_read;
  job.progress.report.bytes_rebuilt += record.column_bytes() * move.columns();
  return outcome.whole;
}

bool find_place(const JobContext& job, ColumnMove& move, unsigned column,
                const Roster::Filter& leaving, Inheritance& inheritance) {
  const Member& from = *move.record().layout->columns[column].place.member;
  if (const auto own = inheritance.find(&from); own != inheritance.end()) {
    ZoneReservation& zones = own->second;
    if (zones && zones.member()->active() && move.is_outside(*zones.member()) &&
        move.add(column, zones)) {
      return true;
    }
  }
  for (const Room& room : target_rooms(job.store)) {
    if (!leaving(*room.member) && move.is_outside(*room.member)) {
      ZoneReservation zone = job.store.ledger.reserve_column(room.member, from);
      if (move.add(column, zone)) {
        return true;
      }
    }
  }
  return false;
}

// Moves as many columns as there are members for, and says whether all was recovered.
bool move_segment_off(const JobContext& job, const SegmentRecord& seen,
                      const Roster::Filter& leaving, Inheritance& inheritance) {
  ColumnMove move(job.store, seen.id);
  if (move.possible()) {
    for (const unsigned column : move.record().layout->columns_on(leaving)) {
      find_place(job, move, column, leaving, inheritance);
    }
  }
  job.progress.defer(seen.column_bytes() *
                     minus(seen.layout->columns_on(leaving).size(), move.columns()));
  return run_move(job, move);
}

Inheritance reserve_on_successors(Store& store, const std::vector<SegmentRecord>& records,
                                  const Successors& successors) {
  Inheritance inheritance;
  // In the roster's order, so that the outcome does not depend on addresses.
  for (const MemberPtr& member : store.roster.all()) {
    if (const auto found = successors.find(member.get()); found != successors.end()) {
      const std::int64_t columns = std::count_if(records.begin(), records.end(), [&](auto& record) {
        return record.layout->uses(*member);
      });
      const std::int64_t spare = store.allocator.room_of(found->second).spare;
      inheritance[member.get()] = store.allocator.reserve(found->second, std::min(columns, spare));
    }
  }
  return inheritance;
}

struct BalancingStep {
  SegmentRecord record;
  MemberPtr from;
  MemberPtr to;
};

std::vector<BalancingStep> plan_balancing(Store& store) {
  // Zones that a move vacates are free only after a commit, so the plan keeps its own count.
  std::vector<Room> rooms = target_rooms(store);
  std::erase_if(rooms, [](const Room& room) { return room.member->draining(); });
  const int parity = static_cast<int>(store.ledger.terms()->parity);
  std::vector<BalancingStep> steps;
  for (const SegmentRecord& record :
       store.segments.select(&SegmentRecord::matters, Detail::kOutline)) {
    const Layout& layout = *record.layout;
    std::stable_sort(rooms.begin(), rooms.end(),
                     [](auto& a, auto& b) { return a.usable() > b.usable(); });
    const auto to = std::find_if(rooms.begin(), rooms.end(),
                                 [&](const Room& room) { return !layout.touches(*room.member); });
    const auto from = std::find_if(rooms.rbegin(), rooms.rend(),
                                   [&](const Room& room) { return layout.uses(*room.member); });
    // One that has too little parity is about to be written anew.
    if (record.usage.open || record.usage.damaged || layout.protection() < parity ||
        layout.unsound_columns() > 0 || to == rooms.end() || from == rooms.rend() ||
        to->usable() <= std::max<std::int64_t>(from->usable() + 1, 0)) {
      continue;
    }
    steps.push_back({record, from->member, to->member});
    --to->spare;
    ++from->spare;
  }
  return steps;
}

void take_step(const JobContext& job, const BalancingStep& step) {
  ColumnMove move(job.store, step.record.id);
  if (!move.possible() || !move.is_outside(*step.to) || !step.to->active()) {
    return;
  }
  const std::vector<unsigned> columns = move.record().layout->columns_on(
      [&](const Member& member) { return &member == step.from.get(); });
  ZoneReservation zone = job.store.ledger.reserve_column(step.to, *step.from);
  try {
    if (!columns.empty() && move.add(columns.front(), zone)) {
      run_move(job, move);
    }
  } catch (const Error& error) {
    // The loss of an older member is no failure of the disk that is being added.
    if (error.code() != EIO || step.to->active() || !job.volume.takes_changes() ||
        step.to == job.store.roster.listed().back()) {
      throw;
    }
  }
}

}  // namespace

std::vector<SegmentRecord> move_columns_off(const JobContext& job, const Roster::Filter& leaving,
                                            const Successors& successors) {
  job.store.writer.close();
  job.store.allocator.refresh();
  const std::vector<Room> rooms = target_rooms(job.store);
  const auto is_movable = [&](const SegmentRecord& record) {
    const auto is_outside = [&](const Room& room) {
      return !record.layout->touches(*room.member);
    };
    return !record.usage.open && !record.layout->columns_on(leaving).empty() &&
           std::any_of(rooms.begin(), rooms.end(), is_outside);
  };
  const std::vector<SegmentRecord> records = worst_first(job.store, is_movable);
  Inheritance inheritance = reserve_on_successors(job.store, records, successors);
  std::uint64_t bytes = 0;
  for (const SegmentRecord& record : records) {
    bytes += record.column_bytes() * record.layout->columns_on(leaving).size();
  }
  job.progress.expect(bytes);
  std::vector<SegmentRecord> holed;
  for (const SegmentRecord& record : records) {
    job.progress.check_members();
    if (!move_segment_off(job, record, leaving, inheritance)) {
      holed.push_back(record);
    }
    job.store.allocator.refresh();
    job.progress.checkpoint();
  }
  job.volume.commit();
  return holed;
}

void balance_members(const JobContext& job) {
  job.store.writer.close();
  job.volume.commit();
  const std::vector<BalancingStep> steps = plan_balancing(job.store);
  std::uint64_t bytes = 0;
  for (const BalancingStep& step : steps) {
    bytes += step.record.column_bytes();
  }
  job.progress.expect(bytes);
  for (const BalancingStep& step : steps) {
    take_step(job, step);
    job.store.allocator.refresh();
    job.progress.checkpoint();
  }
  job.volume.commit();
}

}  // namespace ldpcfs
