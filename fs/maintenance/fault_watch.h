// Tells the history what befalls the members, and keeps which of their errors the owner has seen.
#pragma once

#include <map>

#include "fs/maintenance/history.h"

namespace ldpcfs {

// The member's counts at the last `ldpcfs clear`.
ErrorCounts cleared_errors(Volume& volume, const Member& member);
void clear_errors(Volume& volume, const Member& member);

// Thread-safe.
class FaultWatch {
 public:
  FaultWatch(Volume& volume, History& history);

  // Records what has changed since the last look.
  void look() EXCLUDES(mutex_);

 private:
  struct Seen {
    bool present = true;
    bool failing = false;
    // Those since the last clear. A disk in its death must not flood the history, so they are told
    // again only when they have doubled.
    std::uint64_t errors = 0;
  };

  Seen see(const Member& member) const;
  void tell(const Member& member, const Seen& before, const Seen& now);

  Volume& volume_;
  History& history_;
  Mutex mutex_;
  std::map<MemberId, Seen> seen_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
