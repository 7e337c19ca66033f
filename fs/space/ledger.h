// The one account of a pool's space: who may take how much, and where new segments go.
//
// Invariants:
// - Whatever takes space holds a reservation first, and no class is granted a later one's reserve.
// - A segment is as wide as the members with room allow, but never so narrow that it has less
//   parity than the members that are there could give it. Lack of space does not lower protection.
// - Applications' data leaves each member its headroom, and is charged for what is missing of it.
// - Nothing here looks at segments. The balance follows the allocator and the roster by itself.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "fs/space/allocator.h"
#include "fs/space/purpose.h"

namespace ldpcfs {

// What the ledger needs to know of the pool's code.
class Geometry {
 public:
  virtual ~Geometry() = default;
  virtual unsigned parity() const = 0;
  virtual Shape shape_for(unsigned members) = 0;
  // Grows when either changes.
  virtual std::uint64_t version() const = 0;
};

// The terms on which new segments are made, for as long as no member changes its state.
struct Terms {
  std::uint64_t version = 0;
  // The members that take new columns: those that stay or, if they are too few for the parity,
  // the draining ones as well.
  Members targets;
  // What new segments get.
  unsigned parity = 0;
  Shape widest;
  // The file bytes that one zone on each target holds.
  std::uint64_t layer_bytes = 0;

  bool is_target(const Member& member) const;
};

using TermsPtr = std::shared_ptr<const Terms>;

// On whose behalf the metadata area is to grow.
struct Growth {
  Purpose purpose = Purpose::kNewFiles;
  // If not, it takes only room that applications have plenty of.
  bool required = false;
  std::uint64_t garbage = 0;
};

class Ledger;

// Bytes of file data that only the holder can append. What it has not used goes back with it.
class Reservation {
 public:
  Reservation() = default;
  Reservation(Reservation&& other) noexcept;
  Reservation& operator=(Reservation other) noexcept;
  ~Reservation();

  explicit operator bool() const;
  Purpose purpose() const;
  std::uint64_t bytes() const;
  // Gives back up to `bytes` early.
  void give_back(std::uint64_t bytes);

 private:
  friend class Ledger;

  Ledger* ledger_ = nullptr;
  Purpose purpose_ = Purpose::kEdits;
  // Only keeps applications away; see Ledger::set_aside().
  bool aside_ = false;
  std::uint64_t bytes_ = 0;
};

// Thread-safe. `garbage` is the bytes in segments that cleaning could give back, now or later.
class Ledger {
 public:
  Ledger(Roster& roster, Allocator& allocator, Geometry& geometry);

  TermsPtr terms() EXCLUDES(mutex_);
  // Equal to that of terms(), and cheaper.
  std::uint64_t terms_version() const;

  // What reserve() could grant. Negative if so much must be freed first.
  std::int64_t room(Purpose purpose, std::uint64_t garbage = 0) EXCLUDES(mutex_);
  // As much of `most` as there is room for; empty if that is less than `least`.
  Reservation reserve(Purpose purpose, std::uint64_t least, std::uint64_t most,
                      std::uint64_t garbage = 0) EXCLUDES(mutex_);
  // Keeps applications from `bytes` that a job will need by its end, whether or not they are there.
  Reservation set_aside(std::uint64_t bytes) EXCLUDES(mutex_);
  // Whether anyone could append now.
  bool has_reservations() const;
  // What the fullest target has left for applications, as last counted.
  std::uint64_t least_room_bytes() const;

  // Takes a zone on each member of a new open segment, for Geometry::shape_for(width) with the
  // width returned. Empty if too few have one. `turn` rotates the parity columns.
  struct NewSegment {
    std::vector<Placement> columns;
    unsigned width = 0;
  };
  std::optional<NewSegment> place_segment(const Reservation& reservation, std::uint64_t turn)
      EXCLUDES(mutex_);
  // The room that `purpose` lacks if the free zones are to hold one more open segment beside its
  // reserve. It is 0 or less if they do.
  std::int64_t lack_for_another_segment(Purpose purpose) EXCLUDES(mutex_);
  // What all open segments can still take.
  void set_open_room(std::uint64_t bytes) EXCLUDES(mutex_);
  // `bytes` of the reservation, and `padding`, have gone into an open segment.
  void spend(Reservation& reservation, std::uint64_t bytes, std::uint64_t padding) EXCLUDES(mutex_);

  // A zone for a column that a job moves off `vacated`. Empty if `target` has none, or if the move
  // would leave the cleaner short.
  ZoneReservation reserve_column(const MemberPtr& target, const Member& vacated) EXCLUDES(mutex_);

  // Gives each of `members` this many metadata zones in all, or changes nothing and returns false.
  bool extend_metadata(const Members& members, std::uint32_t zones, const Growth& growth)
      EXCLUDES(mutex_);
  // A zone outside the member's head, to take the place of the `index`th of its metadata zones.
  // Empty unless it has one, and applications can spare it for a moment. For a zone that is fenced,
  // any other will do.
  std::optional<Placement> take_other_metadata_zone(const MemberPtr& member, std::size_t index)
      EXCLUDES(mutex_);

  // As Allocator::fence(), but false too if a smaller size would leave the cleaner short.
  bool fence(const MemberPtr& member, std::uint64_t size) EXCLUDES(mutex_);

 private:
  friend class Reservation;

  // File bytes that the targets' free zones hold: without their headroom, and with it.
  struct Capacity {
    std::int64_t usable = 0;
    std::int64_t physical = 0;
  };

  // Brings `terms_`, `rooms_` and `capacity_` up to date.
  void update() REQUIRES(mutex_);
  Capacity capacity_with(const std::function<std::int64_t(const Member&)>& change) REQUIRES(mutex_);
  std::int64_t room_in(const Capacity& capacity, Purpose purpose, std::uint64_t garbage) const
      REQUIRES(mutex_);
  // The same for whoever takes zones. Of the open segments, all but one may be closed at any time.
  std::int64_t firm_room_in(const Capacity& capacity, Purpose purpose, std::uint64_t garbage) const
      REQUIRES(mutex_);
  bool may_grow_metadata(const Capacity& after, const Growth& growth) const REQUIRES(mutex_);
  Placement take_metadata_zone(ZoneReservation& reservation, std::size_t index,
                               bool may_lack_space);
  std::vector<Room> offers(bool use_headroom) const REQUIRES(mutex_);
  std::uint64_t& total_of(const Reservation& reservation) REQUIRES(mutex_);
  Reservation grant(Purpose purpose, std::uint64_t bytes, bool aside) REQUIRES(mutex_);
  void take_back(Reservation& reservation, std::uint64_t bytes) REQUIRES(mutex_);

  Roster& roster_;
  Allocator& allocator_;
  Geometry& geometry_;
  std::atomic<bool> has_reservations_{false};
  std::atomic<std::uint64_t> least_room_bytes_{0};

  Mutex mutex_;
  TermsPtr terms_ GUARDED_BY(mutex_);
  std::optional<std::uint64_t> counted_version_ GUARDED_BY(mutex_);
  // Of the members that count.
  std::vector<Room> rooms_ GUARDED_BY(mutex_);
  Capacity capacity_ GUARDED_BY(mutex_);
  std::uint64_t open_room_ GUARDED_BY(mutex_) = 0;
  // By applications and jobs; by the cleaner, out of its own reserve; and by set_aside().
  std::uint64_t reserved_ GUARDED_BY(mutex_) = 0;
  std::uint64_t reserved_by_cleaner_ GUARDED_BY(mutex_) = 0;
  std::uint64_t aside_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
