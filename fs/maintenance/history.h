// The pool's record of commands, faults and jobs, kept among its settings.
//
// Invariants:
// - It never fails its caller. What cannot be stored now waits in memory.
// - It holds at most kMostEvents, and takes no room that the pool needs: on a full pool a new event
//   takes the place of old ones.
#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "fs/base/mutex.h"
#include "fs/maintenance/admin.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

std::string_view name_of(Event::Kind kind);

// Thread-safe. Call it with no lock of the volume held.
class History {
 public:
  static constexpr std::size_t kMostEvents = 1000;
  // A longer text is cut.
  static constexpr std::size_t kMostTextBytes = 800;

  explicit History(Volume& volume);

  // Durable with the next commit. A pool that is read-only records nothing.
  void record(Event::Kind kind, std::string text) EXCLUDES(mutex_);
  // Stores what has had to wait.
  void save() EXCLUDES(mutex_);
  // Oldest first.
  std::vector<Event> events() EXCLUDES(mutex_);

 private:
  void store(const Event& event);

  Volume& volume_;
  Mutex mutex_;
  std::deque<Event> unsaved_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
