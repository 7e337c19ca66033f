// Members, space and segments, wired together.
#pragma once

#include <atomic>
#include <cstdint>

#include "fs/segments/segment_reader.h"
#include "fs/segments/segment_writer.h"
#include "fs/space/metadata_area.h"

namespace ldpcfs {

// In bytes of file data.
struct StoreSpace {
  std::uint64_t live = 0;
  // What applications can still write, once the cleaner has done all that is worth doing.
  std::uint64_t available = 0;
  // The part of that which lies in segments that jobs hold.
  std::uint64_t held = 0;
};

// Thread-safe.
struct Store : Holdings {
  // `machine` must outlive the store.
  Store(Host& machine, const Assembly& assembly, bool writable, bool threads);

  // Attaches a disk by kReturn or kLend, and marks the columns that it may lack. Writes nothing;
  // no stripe may be on its way to the member.
  void attach(const MemberPtr& member, Transition transition, const Disk& disk);

  // Brings the open segment and each record's yield in step with the members' states.
  void follow_members();
  UsageTotals totals();
  StoreSpace space();
  // As the ledger has them, with the garbage of the moment.
  std::int64_t room(Purpose purpose);
  Reservation reserve(Purpose purpose, std::uint64_t least, std::uint64_t most);
  // Whether new segments get as much parity as this one has when all of its members are there.
  bool can_match_code(const SegmentRecord& record);
  // What `members` could hold under `policy` if the segments' zones were all free, and `limited`
  // had no more than `limit` for them.
  std::uint64_t capacity_under(const Members& members, const Policy& policy,
                               const Member* limited = nullptr, std::int64_t limit = 0) const;

  unsigned parity() const override;
  bool has_column_on(const Member& member) const override;
  bool has_needed_copy_on(const Member& member) const override;
  bool is_fully_protected() const override;

  Host& host;
  BufferPool buffers;
  Roster roster;
  const StoreIo io;
  CodeBook codes;
  Allocator allocator;
  Ledger ledger;
  MetadataArea area;
  SegmentTable segments;
  SegmentWriter writer;
  SegmentReader reader;
  // The cleaner has found no room to copy into, so only segments that hold nothing can be freed.
  std::atomic<bool> cleaning_stuck{false};
  // ColumnMoves that are under way. Their jobs commit as they go.
  std::atomic<unsigned> moves{0};
};

}  // namespace ldpcfs
