// Sorts the disks that a search has found into pools, and tells the members from their look-alikes.
//
// The newest state that the disks agree on says who the members are. Of several disks that bear one
// member's id, the newest is the member, if the others are merely older and too few to be a pool of
// their own. Otherwise there are two copies of the pool, and only the owner can choose.
#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tools/daemon/disk_search.h"

namespace ldpcfs::tools {

struct SeenPool {
  PoolState state;
  // At most one for each member.
  std::vector<Disk> members;
  // The state lists them, but they do not count as members: retired disks, for one.
  std::vector<Disk> attendants;
  // Older copies of members.
  std::vector<Disk> stale;
  // The state does not list them: those that have left, and those that have yet to join.
  std::vector<Disk> former;
  std::vector<Disk> spares;
  // If there are two copies of the pool: the paths of one member in each.
  std::optional<std::pair<std::string, std::string>> copies;
  // The refusal of a member whose format is too new, if follow_records() has met one. The pool has
  // then left `state` behind.
  std::string too_new;

  std::string id() const;
  // Null if that member was not found.
  const Disk* member(MemberId member) const;
  // Of the members, whether they were found or not.
  std::vector<MemberRecord> records() const;
  std::vector<MemberRecord> absent() const;
  // For OpenOptions::disks: they make it open exactly these disks.
  std::vector<std::string> paths() const;
  // Empty unless there are two copies.
  std::string describe_copies() const;
};

// It was handed over to its pool, and holds nothing of it yet.
bool is_spare(const Disk& disk);

// Whether a disk with `superblock` at `path` is a copy that the member itself has left behind.
bool is_stale_copy(const PoolState& state, const Superblock& superblock, const std::string& path);

// By id. Spares make no pool by themselves.
std::vector<SeenPool> sort_into_pools(const std::vector<Disk>& disks);

// Also looks where the pool last saw its members: for those that were not found, and for the names
// that the owner gave to those that were. Adds to `problems`.
SeenPool follow_records(DiskSearch& search, SeenPool pool, std::vector<SearchProblem>& problems);

}  // namespace ldpcfs::tools
