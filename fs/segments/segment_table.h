// All segments of an open pool, how much of each is in use, and what the next commit must save.
//
// Invariants:
// - A segment dies only when it is closed, no extent refers to it and nothing pins it.
// - A zone that a segment gave up is handed back only after a commit that no longer names it, and
//   only when no one who may have seen it in the segment's layout is left.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "fs/segments/segment.h"

namespace ldpcfs {

struct SegmentUsage {
  // The sum of the lengths of the extents that refer to it.
  std::uint64_t referenced = 0;
  // The bytes that they cover; no less than that if `unmeasured`.
  std::uint64_t live = 0;
  // Extents may overlap.
  bool shared = false;
  bool unmeasured = false;
  // Some of its data could not be recovered.
  bool damaged = false;
  // It is being appended to.
  bool open = false;
};

struct SegmentRecord {
  SegmentId id{};
  LayoutPtr layout;
  std::uint64_t length = 0;
  // The commit that made its last stripe durable.
  Generation generation = 0;
  SegmentUsage usage;
  // A reader, a writer or a job holds it, so that it cannot be freed yet.
  bool pinned = false;

  std::uint32_t stripes() const;
  std::uint64_t tail_bytes() const;
  // Whether any file depends on what its columns hold.
  bool matters() const;
};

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
  // Free once the commit is durable.
  std::vector<Placement> vacated;
};

// Thread-safe.
class SegmentTable {
 public:
  // `generation` is that of the last commit.
  explicit SegmentTable(Generation generation);

  // Adds a stored segment and claims its zones. Throws EBADMSG if it clashes with another.
  SegmentRef restore(SegmentRecord record);
  void restore_next_id(SegmentId id);
  SegmentId next_id() const;

  // Adds an open segment, whose zones have been taken.
  SegmentRef create(Layout layout);
  void close(SegmentId id);

  // Empty if it has died.
  SegmentRef find(SegmentId id) const;
  std::optional<SegmentRecord> record(SegmentId id) const;
  // In the order of their ids. `visit` must not call the table.
  void for_each(const std::function<void(const SegmentRecord&)>& visit) const;
  std::vector<SegmentRecord> select(const std::function<bool(const SegmentRecord&)>& wanted) const;
  // That of the worst segment that matters; empty if none does.
  std::optional<int> tolerance() const;

  // An extent has come to refer to bytes that none did, or to bytes that another does.
  void reference(SegmentId id, std::uint64_t bytes);
  void reference_again(SegmentId id, std::uint64_t bytes);
  void dereference(SegmentId id, std::uint64_t bytes);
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

  // How many segments the next commit would write or free.
  std::size_t pending() const;
  // Those that the next commit would free.
  std::vector<SegmentId> unused() const;
  // Only segments in `doomed`, which ascends, may die.
  SegmentChanges snapshot(Generation generation, const std::vector<SegmentId>& doomed);

 private:
  struct Entry {
    std::shared_ptr<Segment> segment;
    SegmentUsage usage;
    Generation generation = 0;
    std::uint64_t saved_length = 0;
    // Zones that its layout has dropped.
    std::vector<Placement> dropped;
  };

  static SegmentRecord record_of(const Entry& entry);
  void update(SegmentId id, const std::function<void(Entry&)>& edit);
  static void replace_layout(Entry& entry, Layout layout);

  mutable std::mutex mutex_;
  std::map<SegmentId, Entry> entries_;
  std::set<SegmentId> dirty_;
  std::uint64_t next_id_ = 1;
  Generation next_generation_;
};

}  // namespace ldpcfs
