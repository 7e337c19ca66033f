// All segments of an open pool, how much of each is in use, and what the next commit must save.
//
// Invariants:
// - A segment dies only when it is closed, no extent refers to it and nothing pins it.
// - A zone that a segment gave up is handed back only after a commit that no longer names it, and
//   only when no one who may have seen it in the segment's layout is left.
// - The totals are the sum of what each segment's record gives, kept as records change.
// - A segment is either packed or has an entry. It has one while it is open, pinned or unsaved, or
//   has bytes in memory; any other may be packed at any time.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <vector>

#include "fs/segments/packed_segments.h"
#include "fs/segments/segment.h"

namespace ldpcfs {

// What a commit has to write about segments.
struct SegmentChanges {
  struct Saved {
    SegmentRecord record;
    // As of the commit before.
    std::uint64_t previous_length = 0;
    std::optional<HeldStripe> tail;
  };

  std::vector<Saved> saved;
  std::vector<SegmentId> dead;
};

// Thread-safe.
class SegmentTable {
 public:
  using Filter = std::function<bool(const SegmentRecord&)>;
  using Visitor = std::function<void(const SegmentRecord&)>;
  using Appraiser = std::function<Yield(const Layout&)>;

  // `generation` is that of the last commit.
  SegmentTable(Generation generation, Allocator& allocator, Halt& halt);

  Halt& halt() const;

  // Adds a stored segment and claims its zones. Throws EBADMSG if it clashes with another.
  void restore(SegmentRecord record);
  void restore_next_id(SegmentId id);
  SegmentId next_id() const;

  // Adds an open segment, whose zones have been taken.
  SegmentRef create(Layout layout);
  void close(SegmentId id);
  // Empty unless it is closed and nothing pins it, for whoever does counts on its length.
  SegmentRef reopen(SegmentId id);

  // Empty if it has died.
  SegmentRef find(SegmentId id) const;
  // The same for a job, which may keep it for long. The cleaner then leaves it for later.
  SegmentRef hold(SegmentId id);
  std::optional<SegmentRecord> record(SegmentId id) const;
  // These two walk all segments, in the order of their ids. `visit` must not call the table.
  void for_each(const Visitor& visit, Detail detail = Detail::kWhole) const;
  std::vector<SegmentRecord> select(const Filter& wanted, Detail detail = Detail::kWhole) const;

  // The time that the other queries take does not grow with the pool.
  // Each segment is in one of these. Several may be alike.
  std::vector<SegmentGroup> groups() const;
  // `wanted` may go only by what the segments of a group share.
  bool any_group(const Filter& wanted) const;
  // Ascending, as are the next two.
  std::vector<SegmentRecord> open_records() const;
  std::vector<SegmentRecord> with_tails() const;
  std::vector<SegmentId> unmeasured() const;
  // The one with the highest merit, which is at least `least`, of those that `wanted` accepts. That
  // sees outlines, under the table's lock, and each that it refuses costs time.
  std::optional<SegmentRecord> best(Merit merit, const Filter& wanted, double least = 0) const;
  // What the columns of the referenced segments with lower ids take. It adds one number for every
  // 64 of them.
  std::uint64_t stored_bytes_before(SegmentId end) const;
  // That of the worst segment that matters; empty if none does.
  std::optional<int> tolerance() const;
  // Whether that is negative. A rebuild would then give up data that the absent members may yet
  // bring back, which is for the owner to decide.
  bool is_beyond_parity() const;

  // Yields come from `appraiser` until a later `version`. This is the one walk that totals need.
  void appraise(std::uint64_t version, Appraiser appraiser);
  std::uint64_t appraised_version() const;
  // With the segments that a commit under way is about to free.
  UsageTotals totals() const;
  // The part of the totals' `reclaimable` that lies in segments that jobs hold.
  std::uint64_t held_bytes() const;

  // An extent has come to refer to bytes that none did, or to bytes that another does.
  void reference(SegmentId id, std::uint64_t bytes);
  void reference_again(SegmentId id, std::uint64_t bytes);
  // False if the count that was read from the disk proves too low; it must then be measured.
  [[nodiscard]] bool dereference(SegmentId id, std::uint64_t bytes);
  // Sets what a count of its extents has found.
  void set_measured(SegmentId id, std::uint64_t referenced, std::uint64_t live);
  // Extents that may overlap have been added as if they did not.
  void set_unmeasured(SegmentId id);
  void set_damaged(SegmentId id, bool damaged);

  // `edit` gets a copy of the layout and the number of the coming commit. Zones that it drops are
  // vacated; zones that it adds must have been taken.
  void change_layout(SegmentId id, const std::function<void(Layout&, Generation)>& edit);
  // Marks the columns on a returning member that were written after commit `shared`.
  void mark_stale(const Member& member, Generation shared);
  // Drops the former places on a member that has been let go. Their rows need not be written, since
  // a former place on an unknown member is ignored.
  void forget(const Member& member);

  // How many segments the next commit would write or free.
  std::size_t pending() const;
  // The bytes of tails that it may add to the database: of closed segments, and of all.
  std::uint64_t unsaved_closed_tails() const;
  std::uint64_t unsaved_tails() const;
  // How many are open, and the bytes of their tails that are in the database.
  std::size_t open_count() const;
  std::uint64_t stored_open_tails() const;
  // Those that the next commit would free.
  std::vector<SegmentId> unused() const;
  // Only segments in `doomed`, which ascends, may die.
  SegmentChanges snapshot(Generation generation, const std::vector<SegmentId>& doomed);
  // The same for a record of the log, which frees nothing and is part of the coming commit.
  SegmentChanges snapshot_for_log();
  // All snapshots so far are durable, so the zones that they vacated are free.
  void release_vacated();

 private:
  struct Entry {
    std::shared_ptr<Segment> segment;
    SegmentUsage usage;
    Generation generation = 0;
    std::uint64_t saved_length = 0;
    // `usage.referenced` is as it was read from the disk, give or take the changes since.
    bool unverified = false;
    Yield yield;
    // What it contributes to the totals.
    UsageTotals counted;
    // Zones that its layout has dropped.
    std::vector<Placement> dropped;

    std::uint64_t unsaved_tail() const;
  };

  SegmentRecord record_of(const Entry& entry) const REQUIRES(mutex_);
  // Null if it has died. Call changed() after editing it. Other entries may be packed meanwhile.
  Entry* entry_of(SegmentId id) const REQUIRES(mutex_);
  bool can_pack(const Entry& entry) const REQUIRES(mutex_);
  void pack_idle_entries() const REQUIRES(mutex_);
  // Of the segments that touch the member, those that `wanted` accepts in outline, and all that
  // have an entry.
  std::vector<SegmentId> candidates_on(const Member& member, const Filter& wanted) const
      REQUIRES(mutex_);
  void changed(Entry& entry) REQUIRES(mutex_);
  void recount(Entry& entry) REQUIRES(mutex_);
  void set_open(Entry& entry, bool open) REQUIRES(mutex_);
  void replace_layout(Entry& entry, Layout layout) REQUIRES(mutex_);
  void count_open() REQUIRES(mutex_);
  SegmentChanges take_changes(const std::vector<SegmentId>& doomed) REQUIRES(mutex_);
  void bury(SegmentId id) REQUIRES(mutex_);

  Allocator& allocator_;
  Halt& halt_;
  std::atomic<std::uint64_t> appraised_version_{0};
  std::atomic<std::uint64_t> unsaved_closed_tails_{0};
  std::atomic<std::uint64_t> stored_open_tails_{0};
  std::atomic<std::size_t> open_count_{0};

  mutable Mutex mutex_;
  // Packing and unpacking change nothing that a caller can see.
  mutable std::map<SegmentId, Entry> entries_ GUARDED_BY(mutex_);
  mutable PackedSegments packed_ GUARDED_BY(mutex_);
  // Of `entries_`: their totals, and how many were left when they were last packed.
  mutable UsageTotals totals_ GUARDED_BY(mutex_);
  mutable std::size_t busy_entries_ GUARDED_BY(mutex_) = 0;
  std::set<SegmentId> dirty_ GUARDED_BY(mutex_);
  std::set<SegmentId> open_ GUARDED_BY(mutex_);
  // A job has held these, and holds those that are still pinned.
  std::set<SegmentId> held_ GUARDED_BY(mutex_);
  std::uint64_t next_id_ GUARDED_BY(mutex_) = 1;
  Generation next_generation_ GUARDED_BY(mutex_);
  Appraiser appraiser_ GUARDED_BY(mutex_);
  // Free once the last snapshot is durable, with the yield of the segments that died in it.
  std::vector<Placement> vacated_ GUARDED_BY(mutex_);
  std::uint64_t vacated_bytes_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
