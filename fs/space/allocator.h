// Which zones of each member are taken, and how many more its backing filesystem could hold.
//
// Invariants:
// - A zone has one owner: a site of superblocks, the metadata area, or one column of one segment.
// - A zone that is being punched out of a directory is not handed out until that has ended.
// - The same holds for one that is being discarded.
// - A fenced zone is not handed out, so a member can be emptied of what a new size displaces.
// - A directory that holds data keeps the space of one free zone, its anchor, and that is
//   handed out last. So the cleaner can work after another program has filled the filesystem.
#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "fs/base/bitmap.h"
#include "fs/base/workers.h"
#include "fs/members/roster.h"

namespace ldpcfs {

struct Placement {
  MemberPtr member;
  ZoneId zone{};

  std::uint64_t offset() const;
  bool operator==(const Placement&) const = default;
};

// In zones.
struct Room {
  MemberPtr member;
  // What it could still fill, apart from what is reserved.
  std::int64_t spare = 0;
  // The part of that which applications' data leaves, so that the metadata can grow.
  std::int64_t headroom = 0;

  // Negative if the headroom has been eaten into.
  std::int64_t usable() const;
};

// Whether the zone lies in the part of a member that other programs write to first. That is 64 MiB,
// or an eighth of the way to the far superblocks if that is less.
bool lies_in_head(const Placement& placement);

class Allocator;

// Zones of one member that only the holder can take. Those that it has not taken go back with it.
class ZoneReservation {
 public:
  ZoneReservation() = default;
  ZoneReservation(ZoneReservation&& other) noexcept;
  ZoneReservation& operator=(ZoneReservation other) noexcept;
  ~ZoneReservation();

  // Whether a zone is left.
  explicit operator bool() const;
  const MemberPtr& member() const;
  // One must be left.
  Placement take();
  // The same for the metadata area: at a place that `draw` picks, outside the member's head and
  // none of `avoided`, if it has such a zone. On a filesystem that is nearly full it is the zone
  // that take() gives, unless the caller can cope with one that `may_lack_space`.
  Placement take_scattered(std::uint64_t draw, const std::set<ZoneId>& avoided,
                           bool may_lack_space);

 private:
  friend class Allocator;

  Allocator* allocator_ = nullptr;
  MemberPtr member_;
  std::uint32_t zones_ = 0;
};

// Thread-safe. It does not know what a zone is for; the Ledger decides who may have one.
class Allocator {
 public:
  // With `threads`, freed zones are punched out in the background; without, by punch().
  Allocator(Host& host, Roster& roster, bool threads);

  // Checks each member, and asks how much its backing filesystem has left.
  void refresh() EXCLUDES(mutex_);
  // Grows whenever rooms() may have changed, members' states apart.
  std::uint64_t version() const;
  // Of the members that count, in the roster's order.
  std::vector<Room> rooms() const EXCLUDES(mutex_);
  // All zeros for a member that does not count.
  Room room_of(const MemberPtr& member) const;
  std::uint32_t taken_zones(const MemberPtr& member) const EXCLUDES(mutex_);

  // For a zone that something stored names. False if it is taken or does not exist.
  bool claim(const Placement& placement) EXCLUDES(mutex_);
  // The same for each in turn, until one is refused.
  bool claim_all(std::span<const Placement> placements) EXCLUDES(mutex_);
  // Up to `zones`, as far as the member has them to spare.
  ZoneReservation reserve(const MemberPtr& member, std::uint32_t zones) EXCLUDES(mutex_);
  // Whether take_scattered() would find a zone outside the member's head.
  bool can_scatter(const MemberPtr& member) const EXCLUDES(mutex_);
  // The zones can be taken again at once. It does no I/O.
  void release(std::span<const Placement> placements) EXCLUDES(mutex_);

  // Gives the space of released zones back to the filesystems under directory members, and
  // renews their anchors.
  void punch() EXCLUDES(mutex_);
  // The same for all free zones of one member, which a crash or an absence may have left backed.
  // No zone may be taken on it meanwhile.
  void trim(const MemberPtr& member) EXCLUDES(mutex_);

  // Marks the member's free zones for discard_marked(), and returns their bytes. One that is used
  // meanwhile loses its mark.
  std::uint64_t mark_free_zones(const MemberPtr& member) EXCLUDES(mutex_);
  struct Discarded {
    // Of the zones that it tried; 0 if no marked one is left.
    std::uint64_t bytes = 0;
    int error = 0;
  };
  // Discards or punches the next few, while the member is in use.
  Discarded discard_marked(const MemberPtr& member) EXCLUDES(mutex_);

  // Fences the zones that the member could not hand out if it had `size`: those past that end, and
  // that of its far site. False, with nothing changed, if reservations need them.
  bool fence(const MemberPtr& member, std::uint64_t size) EXCLUDES(mutex_);
  // Does nothing if there is none.
  void lift_fence(const MemberPtr& member) EXCLUDES(mutex_);
  bool is_fenced(const Placement& placement) const EXCLUDES(mutex_);
  // How many fenced zones are still in use.
  std::uint32_t fenced_in_use(const MemberPtr& member) const EXCLUDES(mutex_);
  // The member's free zones outside the fence, less its headroom, whether or not they are backed.
  std::int64_t zones_within_fence(const MemberPtr& member) const EXCLUDES(mutex_);
  // Gives back the space of the zones that were freed behind the fence of a directory.
  void punch_fenced(const MemberPtr& member) EXCLUDES(mutex_);
  // Gives the member the size that it was fenced for. No fenced zone may be in use. Returns the
  // zone that its far site has left, which stays taken, if it still has that zone.
  std::optional<Placement> apply_fence(const MemberPtr& member, bool capped) EXCLUDES(mutex_);
  // Of a member that can back so many zones.
  std::int64_t headroom_of(std::int64_t zones) const;

 private:
  friend class ZoneReservation;

  struct Fence {
    std::uint64_t size = 0;
    std::uint32_t end = 0;
    std::uint32_t old_site = 0;
    std::uint32_t new_site = 0;
    // Takes those that are free, and taken in the account's `zones` all the same.
    Bitmap withheld;
    // Those of them that are still backed.
    std::set<std::uint32_t> unpunched;

    bool covers(std::uint32_t zone) const;
    std::uint32_t withheld_count() const;
  };

  struct Account {
    Bitmap zones;
    std::uint32_t reserved = 0;
    // Free, and still backed.
    std::set<std::uint32_t> unpunched;
    // Free, though taken in `zones` for as long as they are being punched or reserved.
    std::uint32_t punching = 0;
    // Free too, and taken in `zones`.
    std::optional<std::uint32_t> anchor;
    // The filesystem had no room for the last anchor.
    bool was_refused = false;
    // As last counted, it can back no zone but the anchor.
    bool is_starved = false;
    // As kCheck last gave them.
    std::optional<std::uint64_t> available;
    std::uint64_t held = 0;

    std::optional<Fence> fence;
    // Its free places are the marked zones. None lies before `next_marked`.
    Bitmap unmarked;
    std::uint32_t next_marked = 0;

    std::uint32_t free() const;
    std::uint32_t taken() const;
    // Withholds a fenced zone that is taken in `zones`, and has no owner.
    void withhold(std::uint32_t zone, bool backed);
    void lift_fence();
  };

  Account& account_of(const MemberPtr& member) const REQUIRES(mutex_);
  std::vector<Room> rooms_of(const Members& members) const REQUIRES(mutex_);
  // Lowers `spare` to what the one filesystem under these members can back.
  void share_filesystem(const std::vector<Room*>& sharers) const REQUIRES(mutex_);
  Placement take(const MemberPtr& member) EXCLUDES(mutex_);
  // The lowest free zones outside the head.
  std::vector<std::uint32_t> scatter_choices(const MemberPtr& member) const REQUIRES(mutex_);
  Placement take_scattered(const MemberPtr& member, std::uint64_t draw,
                           const std::set<ZoneId>& avoided, bool may_lack_space) EXCLUDES(mutex_);
  void unreserve(const MemberPtr& member, std::uint32_t zones) EXCLUDES(mutex_);
  std::vector<Placement> begin_punching() EXCLUDES(mutex_);
  // Takes the zone that should become the member's anchor, if any should.
  std::optional<std::uint32_t> choose_anchor(const MemberPtr& member) REQUIRES(mutex_);
  void keep_anchors() EXCLUDES(mutex_);
  std::vector<Bitmap::Run> begin_discarding(const MemberPtr& member) EXCLUDES(mutex_);
  void end_discarding(const MemberPtr& member, std::span<const Bitmap::Run> runs) EXCLUDES(mutex_);

  Host& host_;
  Roster& roster_;
  const bool threads_;
  std::atomic<std::uint64_t> version_{0};
  std::atomic<bool> punch_queued_{false};
  // Held throughout punch(), so that it returns only when all is done.
  Mutex punch_mutex_;

  mutable Mutex mutex_;
  std::condition_variable punched_;
  mutable std::map<MemberId, Account> accounts_ GUARDED_BY(mutex_);
  // Last, so that it finishes its work while the rest is still there.
  Workers puncher_;
};

}  // namespace ldpcfs
