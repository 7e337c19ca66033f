// What has become of one member's heals, and whether that makes it failing.
//
// It counts places, never attempts: one bad sector is one place, however often it is met.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string_view>

#include "fs/base/mutex.h"

namespace ldpcfs {

// Why a member is failing. The values are stored in the pool.
enum class Ailment : std::uint8_t {
  kNone = 0,
  kHealsDoNotHold = 1,
  kErrorsReturn = 2,
  // Never stored, since such a pool stores nothing.
  kBadWhileReadOnly = 3,
};

// What follows the member's name in a sentence; empty for kNone.
std::string_view describe(Ailment ailment);

// Thread-safe.
class HealHistory {
 public:
  // So many places are no longer isolated bad sectors.
  static constexpr std::size_t kFailingPlaces = 4;
  // An error that is found so many times has come back too often.
  static constexpr unsigned kFailingRepeats = 3;

  struct Heal {
    std::uint64_t offset = 0;
    // It was flushed, and read back as it was written.
    bool held = false;
    // When the read began that found the block bad; empty if that was not the member's fault.
    std::optional<std::int64_t> found;
    std::int64_t ended = 0;
  };

  // Returns what all heals so far add up to.
  Ailment note(const Heal& heal);
  // A block that a write has left out. It counts once a commit shows that the disk is not gone.
  void note_hole(std::uint64_t offset);
  std::set<std::uint64_t> take_holes();
  // For a bad block in a pool that is read-only.
  Ailment note_unhealable(std::uint64_t offset);
  // Where heals or writes did not hold; at most kFailingPlaces.
  std::set<std::uint64_t> unhealed() const;
  // Whether heals have failed at kFailingPlaces places since take_bad_places().
  bool is_past_healing() const;
  // The places that were bad since the last call; at most kFailingPlaces.
  std::size_t take_bad_places();
  // All but those places at which heals did not hold and that are `still_bad`.
  void forget(const std::set<std::uint64_t>& still_bad);

 private:
  struct Place {
    unsigned times_bad = 0;
    std::int64_t healed = 0;
  };

  mutable Mutex mutex_;
  // By offset.
  std::map<std::uint64_t, Place> healed_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> unhealed_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> holes_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> unhealable_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> recurring_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> lately_bad_ GUARDED_BY(mutex_);
  std::set<std::uint64_t> lately_unhealed_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
