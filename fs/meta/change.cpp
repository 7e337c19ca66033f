#include "fs/meta/change.h"

#include <array>
#include <exception>
#include <utility>

#include "fs/base/error.h"
#include "fs/meta/shrinking.h"

namespace ldpcfs {
namespace {

using Effort = MetadataRoom::Effort;
using Verdict = MetadataRoom::Verdict;

// Others may take the room that a commit or the cleaner has freed.
constexpr unsigned kMostTries = 8;
constexpr std::uint64_t kRowsWhenBarelyAdmitted = 4;

}  // namespace

// The ways to room for a change that was not admitted, cheapest first.
class Change::Search {
 public:
  Search(Volume& volume, Purpose purpose) : volume_(volume), purpose_(purpose) {}

  Effort effort() const {
    return effort_;
  }

  // Takes the next way, with no lock held; false if there is none left.
  bool go_on(bool uncommitted, std::uint32_t zones_lacking) {
    if (effort_ == Effort::kUsual) {
      return go_on_without_zones();
    }
    if (uncommitted && (purpose_ == Purpose::kDeletion || ++commits_ < kMostTries)) {
      Volume::Pause(volume_).commit();
      return true;
    }
    if (purpose_ == Purpose::kDeletion) {
      return std::exchange(effort_, Effort::kLastResort) != Effort::kLastResort;
    }
    return purpose_ < Purpose::kCleaner && ++reclaims_ < kMostTries &&
           volume_.reclaimer().make_metadata_room(purpose_, zones_lacking);
  }

 private:
  bool go_on_without_zones() {
    if (!volume_.has_root()) {
      effort_ = Effort::kGrow;
    } else if (commits_++ == 0) {
      volume_.commit();
    } else if (std::exchange(discarded_, true) || !discard_free_pages(volume_)) {
      volume_.store().allocator.refresh();
      effort_ = Effort::kGrow;
    }
    return true;
  }

  Volume& volume_;
  const Purpose purpose_;
  Effort effort_ = Effort::kUsual;
  unsigned commits_ = 0;
  unsigned reclaims_ = 0;
  bool discarded_ = false;
};

Change::Change(Volume& volume, Purpose purpose, std::uint64_t value_bytes)
    : volume_(volume), purpose_(purpose), exceptions_(std::uncaught_exceptions()) {
  const std::uint64_t pages = value_bytes == 0 ? 0 : value_bytes / kPageBytes + 2;
  for (Search search(volume, purpose);;) {
    lock_ = volume_.lock();
    volume_.check_writable();
    const Verdict verdict = volume_.room().admit(purpose, pages, search.effort());
    if (verdict == Verdict::kAdmitted || verdict == Verdict::kBarelyAdmitted) {
      free_rows_ = verdict == Verdict::kAdmitted ? kRowsPerChange : kRowsWhenBarelyAdmitted;
      break;
    }
    const bool uncommitted = volume_.has_unsynced_changes() || volume.pages().dirty() > 0;
    const std::uint32_t zones = volume_.room().zones_lacking(purpose, pages);
    lock_.unlock();
    if (verdict == Verdict::kCommitFirst) {
      Volume::Pause(volume_).commit();
    } else if (!search.go_on(uncommitted, zones)) {
      throw Error(ENOSPC);
    }
  }
  writes_ = volume_.database().writes();
}

Change::~Change() {
  if (!touched_ && volume_.database().writes() == writes_) {
    return;
  }
  touch();
  if (std::uncaught_exceptions() > exceptions_) {
    volume_.database().abandon("a change to the metadata failed halfway");
  }
}

void Change::touch() {
  // Counted at once: a sync that starts before the change ends must wait for it.
  volume_.changes_ += std::exchange(touched_, true) ? 0 : 1;
}

std::uint64_t Change::free_rows() const {
  return free_rows_;
}

bool Change::can_afford(std::uint64_t rows) {
  if (rows <= free_rows_) {
    return true;
  }
  const bool room = volume_.room().can_afford(purpose_, rows);
  writes_ = volume_.database().writes();
  return room;
}

void rewrite_pages(Volume& volume, const std::vector<std::uint32_t>& numbers, Purpose purpose) {
  for (const std::uint32_t number : numbers) {
    Change change(volume, purpose);
    // Making room may have discarded it.
    if (volume.pages().map().find(number).generation != 0) {
      std::array<std::byte, kPageBytes> page;
      volume.pages().read(number, page.data());
      change.touch();
      volume.pages().write(number, page.data());
    }
  }
}

}  // namespace ldpcfs
