// The owner of a pool on the rig, who hands it disks, reads its status and follows its advice.
#pragma once

#include <set>
#include <string>

#include "tests/rig/enclosure.h"
#include "tests/rig/timed_pool.h"

namespace ldpcfs::disk_rig {

using DiskSet = std::set<DiskNumber>;

class Owner {
 public:
  // `disk_bytes` is the least size of a disk.
  Owner(const Journal& journal, Enclosure& enclosure, TimedPool& pool, std::uint64_t seed,
        std::uint64_t disk_bytes);

  // With sectors of either size. From now on each mount names it.
  DiskNumber new_disk();
  // The members, and those that may have become members since the last repair.
  const DiskSet& disks() const;
  std::uint64_t least_disk_bytes() const;

  // Throws unless the status is true. The pool must have met the disks that are `gone`. Those that
  // are `harmed` may be in any state, and all others must be in use.
  void check_status(const DiskSet& gone, const DiskSet& harmed);
  // Waits for the pool to take these back by itself, if they are still its members.
  void await_return(const DiskSet& returned);
  // Runs the status's next commands until it has none. The pool must then be healthy.
  void follow_advice();
  // Replaces those that are members, and follows the advice.
  void replace(const DiskSet& old_disks);
  // Unplugs the disks that are not members, and returns the status.
  test::Report remove_strays();

 private:
  test::Report status_between_jobs();
  void run_advice(const std::string& line);

  const Journal& journal_;
  Enclosure& enclosure_;
  TimedPool& pool_;
  Dice dice_;
  const std::uint64_t disk_bytes_;
  DiskSet disks_;
};

}  // namespace ldpcfs::disk_rig
