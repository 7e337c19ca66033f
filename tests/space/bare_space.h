// An allocator and a ledger on bare members, under a code whose sums can be done in the head.
#pragma once

#include <algorithm>

#include "fs/space/ledger.h"
#include "tests/support/bare_roster.h"

namespace ldpcfs {

inline constexpr std::int64_t kZone = kMiB;

// Each data column holds a whole zone, in eight stripes.
struct PlainGeometry : Geometry {
  explicit PlainGeometry(unsigned checks) : check_columns(checks) {}

  unsigned parity() const override {
    return check_columns;
  }

  Shape shape_for(unsigned members) override {
    const unsigned columns = std::min(members, most_columns);
    const std::uint64_t data = columns - std::min(check_columns, columns - 1);
    return {columns, data * kZone / 8, data * kZone};
  }

  std::uint64_t version() const override {
    return most_columns;
  }

  unsigned check_columns;
  unsigned most_columns = 60;
};

// A member loses two zones to its superblocks, and has two of headroom.
struct BareSpace : BareRoster {
  BareSpace(const std::vector<DiskOptions>& disks, unsigned parity)
      : BareRoster(disks, parity), geometry(parity) {
    allocator.refresh();
  }

  std::int64_t spare(std::size_t member) const {
    return allocator.room_of(members[member]).spare;
  }

  std::vector<Placement> take(std::size_t member, std::uint32_t count) {
    std::vector<Placement> taken;
    for (ZoneReservation zones = allocator.reserve(members[member], count); zones;) {
      taken.push_back(zones.take());
    }
    return taken;
  }

  // Reserves, places and fills segments for as long as `purpose` may. Returns the bytes.
  std::int64_t fill(Purpose purpose) {
    std::int64_t filled = 0;
    for (Reservation held = ledger.reserve(purpose, 1, kGiB); held;) {
      if (open_room == 0) {
        const std::optional<Ledger::NewSegment> segment = ledger.place_segment(held, 0);
        if (!segment) {
          break;
        }
        open_room = geometry.shape_for(segment->width).segment_bytes;
      }
      const std::uint64_t bytes = std::min(open_room, held.bytes());
      ledger.spend(held, bytes, 0);
      open_room -= bytes;
      filled += bytes;
    }
    return filled;
  }

  PlainGeometry geometry;
  Allocator allocator{host, roster, false};
  Ledger ledger{roster, allocator, geometry};
  std::uint64_t open_room = 0;
};

}  // namespace ldpcfs
