// Where a segment's columns are, and how its checksums are salted.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/members/roster.h"
#include "fs/segments/stripe_format.h"

namespace ldpcfs {

struct Placement {
  MemberPtr member;
  ZoneId zone{};

  std::uint64_t offset() const;
};

struct Column {
  Placement place;
  // The commit that moved it here; 0 if it has never moved.
  Generation moved = 0;
  // Its member was out while it was written, so some of it may be missing.
  bool stale = false;
  // Where it was before a rebuild that could not recover all of it.
  std::optional<Placement> former;

  // Whether it should be complete and readable.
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
  // How many more disks it can lose; negative if it has lost too many.
  int tolerance() const;
  bool uses(const Member& member) const;

  Bytes encode() const;
  // Trusts nothing in `bytes`.
  static Layout decode(ByteView bytes, FormatPtr format, const Roster& roster);
};

using LayoutPtr = std::shared_ptr<const Layout>;

}  // namespace ldpcfs
