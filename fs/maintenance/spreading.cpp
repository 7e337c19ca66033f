#include "fs/maintenance/spreading.h"

#include <algorithm>

#include "fs/segments/column_move.h"

namespace ldpcfs {
namespace {

// Those that are active, emptiest first.
std::vector<Room> rooms_by_spare(Store& store) {
  std::vector<Room> rooms = store.allocator.rooms();
  std::erase_if(rooms, [](const Room& room) { return !room.member->active(); });
  std::stable_sort(rooms.begin(), rooms.end(), [](auto& a, auto& b) { return a.spare > b.spare; });
  return rooms;
}

// `least` is the tolerance that it must have.
bool can_give_a_column(const SegmentRecord& record, const Member& to, int least) {
  return !record.pinned && !record.usage.open && !record.usage.damaged &&
         record.usage.referenced > 0 && !record.layout->touches(to) &&
         record.layout->tolerance() >= least;
}

std::optional<SegmentId> shortest_between(Store& store, const Member& from, const Member& to,
                                          int least) {
  std::optional<SegmentRecord> shortest;
  const auto can_give = [&](const SegmentRecord& record) {
    return record.layout->uses(from) && can_give_a_column(record, to, least);
  };
  const auto consider = [&](const SegmentRecord& record) {
    if ((!shortest || record.stripes() < shortest->stripes()) && can_give(record)) {
      shortest = record;
    }
  };
  if (store.segments.any_group(can_give)) {
    store.segments.for_each(consider, Detail::kOutline);
  }
  return shortest ? std::optional(shortest->id) : std::nullopt;
}

bool move_column(Volume& volume, SegmentId segment, const Member& from, const MemberPtr& to) {
  Store& store = volume.store();
  ColumnMove move(store, segment);
  if (!move.possible() || (to.get() != &from && !move.is_outside(*to))) {
    return false;
  }
  const Layout& layout = *move.record().layout;
  const std::vector<unsigned> columns =
      layout.columns_on([&](const Member& member) { return &member == &from; });
  ZoneReservation zone = store.ledger.reserve_column(to, from);
  if (columns.empty() || !move.add(columns.front(), zone)) {
    return false;
  }
  const std::uint32_t stripes = move.record().stripes();
  const std::uint32_t run = stripes_per_request(layout);
  try {
    for (std::uint32_t first = 0; first < stripes; first += run) {
      move.copy(first, std::min(run, stripes - first));
    }
  } catch (const Error&) {
    // The target has logged why it is out.
    return false;
  }
  // A job may be about to let the target go, having seen that it holds nothing.
  const Volume::Pause pause(volume);
  return move.finish(false).moved;
}

bool move_between(Volume& volume, const Member& from, const MemberPtr& to, int least = 0) {
  Store& store = volume.store();
  const std::optional<SegmentId> segment = shortest_between(store, from, *to, least);
  if (!segment || !move_column(volume, *segment, from, to)) {
    return false;
  }
  volume.commit();
  return true;
}

}  // namespace

bool move_a_column_off(Volume& volume, const MemberPtr& member) {
  Store& store = volume.store();
  const TermsPtr terms = store.ledger.terms();
  const std::vector<Room> rooms = rooms_by_spare(store);
  return std::any_of(rooms.begin(), rooms.end(), [&](const Room& room) {
    return room.usable() > 0 && terms->is_target(*room.member) &&
           move_between(volume, *member, room.member);
  });
}

bool move_a_column_into_head(Volume& volume) {
  Store& store = volume.store();
  for (const MemberPtr& member : store.roster.staying()) {
    const auto is_in_head = [&](ZoneId zone) {
      return lies_in_head({member, zone});
    };
    if (std::ranges::none_of(member->metadata_zones(), is_in_head) ||
        store.allocator.can_scatter(member)) {
      continue;
    }
    const auto is_beyond_head = [&](const Column& column) {
      return column.place.member == member && !is_in_head(column.place.zone) && !column.former;
    };
    const std::vector<SegmentRecord> records = store.segments.select([&](const SegmentRecord& r) {
      return r.matters() && !r.pinned && !r.usage.open && !r.usage.damaged &&
             r.layout->unsound_columns() == 0 &&
             std::ranges::any_of(r.layout->columns, is_beyond_head);
    });
    if (!records.empty() &&
        move_column(volume, records[store.host.random() % records.size()].id, *member, member)) {
      volume.commit();
      return true;
    }
  }
  return false;
}

bool use_stranded_room(Volume& volume) {
  Store& store = volume.store();
  const TermsPtr terms = store.ledger.terms();
  std::vector<Room> rooms = rooms_by_spare(store);
  std::erase_if(rooms, [&](const Room& room) { return !terms->is_target(*room.member); });
  // Data that lacks its parity is not entrusted to a member that has just been away.
  const int least = static_cast<int>(store.parity());
  // No segment can use what the emptiest members have beyond the next one.
  for (std::size_t i = 0; i < terms->parity && terms->parity < rooms.size(); ++i) {
    const Room& to = rooms[i];
    if (to.usable() < 2 * std::max<std::int64_t>(rooms[terms->parity].usable(), 1)) {
      break;
    }
    const bool any = store.segments.any_group(
        [&](auto& record) { return can_give_a_column(record, *to.member, least); });
    for (std::size_t from = rooms.size() - 1; any && from >= terms->parity; --from) {
      if (rooms[from].spare + 2 <= to.spare &&
          move_between(volume, *rooms[from].member, to.member, least)) {
        return true;
      }
    }
  }
  return false;
}

bool spread_free_zones(Volume& volume) {
  Store& store = volume.store();
  const TermsPtr terms = store.ledger.terms();
  const std::vector<Room> rooms = rooms_by_spare(store);
  for (auto from = rooms.rbegin(); from != rooms.rend(); ++from) {
    for (const Room& to : rooms) {
      const std::int64_t least = terms->is_target(*to.member) ? from->spare + 2 : 1;
      if (terms->is_target(*from->member) && to.spare >= least &&
          move_between(volume, *from->member, to.member)) {
        return true;
      }
    }
  }
  return false;
}

}  // namespace ldpcfs
