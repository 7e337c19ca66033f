// Where a segment's columns are, and how its checksums are salted.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/segments/stripe_format.h"
#include "fs/space/allocator.h"

namespace ldpcfs {

struct Column {
  Placement place;
  // The commit that moved it here; 0 if it has never moved.
  Generation moved = 0;
  // Its member was out while it was written, so some of it may be missing.
  bool stale = false;
  // Where it was. On a draining member that is a standby: a whole copy, kept in case the new place
  // fails before the member is let go. Elsewhere it may hold what a rebuild could not recover.
  std::optional<Placement> former;

  // Whether its place is whole and counts towards the parity.
  bool counts() const;
  // That, and its member is not failing.
  bool reliable() const;
  bool has_standby() const;
  bool was_on(const Member& member) const;
  // Where to read it: its place, or the standby if only that is sound.
  const Placement& source() const;
  // Whether its source should be complete and readable.
  bool sound() const;
};

// Stripes from `first_stripe` on. Each mount that appends to a segment draws a new salt, because a
// crash may have left uncommitted stripes at the very places that it goes on to write.
struct SaltRun {
  std::uint32_t first_stripe = 0;
  std::uint64_t salt = 0;
};

struct Layout {
  FormatPtr format;
  std::vector<Column> columns;
  // Ascending, from stripe 0.
  std::vector<SaltRun> salts;

  std::uint64_t stripe_seed(const PoolId& pool, SegmentId segment, std::uint32_t stripe) const;
  unsigned unsound_columns() const;
  // How many more disks it can lose now; negative if it has lost too many.
  int tolerance() const;
  // The same without standbys and without disks that are only lent.
  int protection() const;
  // What can be promised: each of those two, without the members that are failing.
  int reliable_tolerance() const;
  int reliable_protection() const;
  // Whether the member has a column; and whether it has that or a former place.
  bool uses(const Member& member) const;
  bool touches(const Member& member) const;
  // Ascending.
  std::vector<unsigned> columns_on(const Roster::Filter& wanted) const;
  bool has_distinct_members() const;
  // Former ones too.
  std::vector<Placement> placements() const;

  Bytes encode() const;
  // Trusts nothing in `bytes`.
  static Layout decode(ByteView bytes, FormatPtr format, const Roster& roster);
  // The same with all of the roster's members at hand.
  static Layout decode(ByteView bytes, FormatPtr format, const Members& members);
};

using LayoutPtr = std::shared_ptr<const Layout>;

}  // namespace ldpcfs
