// Disks that an owner names: members to find, new disks to take in, old ones to read from.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "fs/maintenance/find_absent.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

// The listed member with this path, present or last known, or this id. Throws ENOENT.
MemberPtr resolve_member(Store& store, const std::string& name);
// The member that counts and that `path` leads to; null if there is none.
MemberPtr member_at(Store& store, const std::string& path);

// Throws, having changed nothing, unless each of `paths` may become a member. A spare may.
void vet_new_disks(Volume& volume, const std::vector<std::string>& paths, bool force);
// Makes a vetted disk a member. The `leaving` members start to drain, and the disk must have room
// for what the first of them holds.
MemberPtr enrol(Volume& volume, const std::string& path, MemberId id, std::uint64_t cap,
                const Members& leaving);

// Why a member that is present is not active, and what the owner can do.
std::string describe_lag(Volume& volume, const Member& member);
// Says how far a member that has returned has got, unless it is out again.
void log_return(Volume& volume, const Member& member);

// Attaches a former or absent member for reading. Null, with a warning, if it is of no use.
MemberPtr attach_source(Volume& volume, const std::string& path);

// For a pool that is being opened: attaches the members that were spares, if they were not named.
void attach_stand_ins(Volume& volume);

// Looks for absent members at their last known places, and takes back those that have returned.
// Thread-safe, but only one thread at a time may take back.
class Returns {
 public:
  // `named` is what the pool was opened with. If that is several disks, a member that was not found
  // among them is looked for nowhere else, but where `find_absent` says.
  Returns(Volume& volume, std::vector<std::string> named, FindAbsent find_absent);

  // A member that keeps dropping out is tried less and less often, unless `insist`. One that is
  // offline is not tried.
  unsigned take_back(bool insist);
  // Tries this one, whatever it is.
  bool take_back(const MemberPtr& member);
  // Whether take_back() would find a member.
  bool has_turned_up();
  // Whether it has dropped out and returned several times of late.
  bool is_flapping(const Member& member) const EXCLUDES(mutex_);

 private:
  struct Attempts {
    unsigned count = 0;
    std::int64_t last = 0;
  };

  // The disk at `path`, if it is that member. It counts as an attempt.
  std::optional<Disk> attempt(const Member& member, const std::string& path);
  // A retired member that turns up may hold what a rebuild could not recover.
  bool try_lending(const MemberPtr& member);
  bool is_due(const Member& member) const;
  void end_probation(const Member& member);
  std::vector<std::string> places_of(const Member& member) const;
  bool try_member(const MemberPtr& member, const std::string& path);

  Volume& volume_;
  std::vector<std::string> named_;
  const FindAbsent find_absent_;
  mutable Mutex mutex_;
  std::set<MemberId> confined_to_named_ GUARDED_BY(mutex_);
  std::map<MemberId, Attempts> attempts_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
