#include "fs/members/heal_history.h"

#include <utility>

namespace ldpcfs {
namespace {

// Errors that come back are as likely in the first places as in later ones.
constexpr std::size_t kMostHealedPlaces = 4096;
// Fewer may be a scratch that the next writable mount heals.
constexpr std::size_t kFailingUnhealablePlaces = 64;

void add_place(std::set<std::uint64_t>& places, std::uint64_t offset) {
  if (places.size() < HealHistory::kFailingPlaces) {
    places.insert(offset);
  }
}

}  // namespace

std::string_view describe(Ailment ailment) {
  switch (ailment) {
    case Ailment::kHealsDoNotHold:
      return "is failing: blocks cannot be written, or do not read back";
    case Ailment::kErrorsReturn:
      return "is failing: its errors come back after each heal";
    case Ailment::kBadWhileReadOnly:
      return "is failing: it has many bad blocks, which a read-only pool cannot heal";
    case Ailment::kNone:
      break;
  }
  return "";
}

Ailment HealHistory::note(const Heal& heal) {
  const MutexLock lock(mutex_);
  if (heal.held) {
    unhealed_.erase(heal.offset);
  } else {
    add_place(unhealed_, heal.offset);
    add_place(lately_unhealed_, heal.offset);
  }
  if (heal.found || !heal.held) {
    add_place(lately_bad_, heal.offset);
  }
  if (heal.found && heal.held &&
      (healed_.size() < kMostHealedPlaces || healed_.contains(heal.offset))) {
    Place& place = healed_[heal.offset];
    // Readers that met the block at the same time have found the same error.
    if (*heal.found >= place.healed && ++place.times_bad >= kFailingRepeats) {
      add_place(recurring_, heal.offset);
    }
    place.healed = heal.ended;
  }
  if (unhealed_.size() >= kFailingPlaces) {
    return Ailment::kHealsDoNotHold;
  }
  return recurring_.size() >= kFailingPlaces ? Ailment::kErrorsReturn : Ailment::kNone;
}

void HealHistory::note_hole(std::uint64_t offset) {
  const MutexLock lock(mutex_);
  add_place(holes_, offset);
}

std::set<std::uint64_t> HealHistory::take_holes() {
  const MutexLock lock(mutex_);
  return std::exchange(holes_, {});
}

Ailment HealHistory::note_unhealable(std::uint64_t offset) {
  const MutexLock lock(mutex_);
  if (unhealable_.size() < kFailingUnhealablePlaces) {
    unhealable_.insert(offset);
  }
  return unhealable_.size() < kFailingUnhealablePlaces ? Ailment::kNone
                                                       : Ailment::kBadWhileReadOnly;
}

std::set<std::uint64_t> HealHistory::unhealed() const {
  const MutexLock lock(mutex_);
  return unhealed_;
}

bool HealHistory::is_past_healing() const {
  const MutexLock lock(mutex_);
  return lately_unhealed_.size() >= kFailingPlaces;
}

std::size_t HealHistory::take_bad_places() {
  const MutexLock lock(mutex_);
  lately_unhealed_.clear();
  return std::exchange(lately_bad_, {}).size();
}

void HealHistory::forget(const std::set<std::uint64_t>& still_bad) {
  const MutexLock lock(mutex_);
  healed_.clear();
  unhealed_ = still_bad;
  recurring_.clear();
}

}  // namespace ldpcfs
