#include "tools/daemon/seen_pool.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <set>

#include "fs/base/text.h"
#include "fs/members/discovery.h"
#include "fs/members/lineage.h"

namespace ldpcfs::tools {
namespace {

bool counts_as_member(const MemberRecord& record) {
  return record.role == MemberRecord::Role::kActive || record.role == MemberRecord::Role::kOut;
}

std::uint64_t round_of(const Disk& disk) {
  return disk.state().stamp.round;
}

// `disks` are of one pool, the newest first.
const PoolState& leading_state(const std::vector<Disk>& disks) {
  const auto followers = [&](const Disk& leader) {
    return std::ranges::count_if(
        disks, [&](const Disk& disk) { return !has_diverged(leader.state(), disk); });
  };
  return std::ranges::max_element(disks, {}, followers)->state();
}

SeenPool sort_one_pool(std::vector<Disk> disks) {
  std::ranges::stable_sort(disks, std::greater(), round_of);
  SeenPool pool = {leading_state(disks)};
  std::set<MemberId> doubled;
  std::set<MemberId> attending;
  for (const Disk& disk : disks) {
    const MemberId id = disk.superblock.self;
    const MemberRecord* record = pool.state.find(id);
    if (record == nullptr) {
      (is_spare(disk) ? pool.spares : pool.former).push_back(disk);
    } else if (!counts_as_member(*record)) {
      (attending.insert(id).second ? pool.attendants : pool.stale).push_back(disk);
    } else if (const Disk* newer = pool.member(id)) {
      doubled.insert(id);
      if (round_of(disk) == round_of(*newer) || has_diverged(newer->state(), disk) ||
          2 * doubled.size() > pool.records().size()) {
        pool.copies.emplace(newer->path(), disk.path());
      }
      pool.stale.push_back(disk);
    } else {
      const bool stale = is_stale_copy(pool.state, disk.superblock, disk.path());
      (stale ? pool.stale : pool.members).push_back(disk);
    }
  }
  return pool;
}

// Whether `disk`, which lies where the pool remembers a member, is one more of this pool's disks.
// A copy of a pool remembers the places of the original.
bool completes(Host& host, const SeenPool& pool, const Disk& disk) {
  if (disk.state().id != pool.state.id || pool.member(disk.superblock.self) != nullptr) {
    return false;
  }
  return std::ranges::none_of(pool.members, [&](const Disk& member) {
    return are_from_different_copies(host, member, disk);
  });
}

}  // namespace

std::string SeenPool::id() const {
  return to_string(state.id);
}

const Disk* SeenPool::member(MemberId member) const {
  const auto found = std::ranges::find_if(
      members, [&](const Disk& disk) { return disk.superblock.self == member; });
  return found == members.end() ? nullptr : &*found;
}

std::vector<MemberRecord> SeenPool::records() const {
  std::vector<MemberRecord> records;
  std::ranges::copy_if(state.members, std::back_inserter(records), counts_as_member);
  return records;
}

std::vector<MemberRecord> SeenPool::absent() const {
  std::vector<MemberRecord> absent = records();
  std::erase_if(absent, [&](const MemberRecord& record) { return member(record.id) != nullptr; });
  return absent;
}

std::vector<std::string> SeenPool::paths() const {
  std::vector<std::string> paths;
  for (const std::vector<Disk>* disks : {&members, &attendants}) {
    for (const Disk& disk : *disks) {
      paths.push_back(disk.path());
    }
  }
  // A path that stands alone would start another search, beside it.
  if (paths.size() == 1) {
    paths.push_back(paths.front());
  }
  return paths;
}

std::string SeenPool::describe_copies() const {
  if (!copies) {
    return "";
  }
  return fmt::format(
      "there are two copies of the pool {}: {} and {} are the same member. Name the members of one "
      "copy, or give -o search=DIR for a directory that holds only those",
      id(), shell_word(copies->first), shell_word(copies->second));
}

bool is_spare(const Disk& disk) {
  return round_of(disk) == 0;
}

bool is_stale_copy(const PoolState& state, const Superblock& superblock, const std::string& path) {
  const MemberRecord* record = state.find(superblock.self);
  // What the owner has put in the member's own place is meant to be caught up.
  if (record == nullptr || record->path == path || !state.descends_from(superblock.state.settled)) {
    return false;
  }
  // A member that is out may have failed in its last round.
  const std::uint64_t round = superblock.state.stamp.round;
  return record->role == MemberRecord::Role::kActive ? round < state.settled.round
                                                     : round + 1 < record->last_round;
}

std::vector<SeenPool> sort_into_pools(const std::vector<Disk>& disks) {
  std::map<PoolId, std::vector<Disk>> groups;
  for (const Disk& disk : disks) {
    groups[disk.state().id].push_back(disk);
  }
  std::vector<SeenPool> pools;
  for (auto& [id, group] : groups) {
    if (!std::ranges::all_of(group, is_spare)) {
      pools.push_back(sort_one_pool(std::move(group)));
    }
  }
  return pools;
}

SeenPool follow_records(DiskSearch& search, SeenPool pool, std::vector<SearchProblem>& problems) {
  Sightings known;
  for (const std::vector<Disk>* some :
       {&pool.members, &pool.attendants, &pool.stale, &pool.former, &pool.spares}) {
    known.disks.insert(known.disks.end(), some->begin(), some->end());
  }
  std::set<std::string> tried = {""};
  for (const Disk& disk : known.disks) {
    tried.insert(disk.path());
  }
  // A disk that is found may have a newer list.
  while (true) {
    std::vector<std::string> places;
    for (const MemberRecord& record : pool.state.members) {
      if (tried.insert(record.path).second) {
        places.push_back(record.path);
      }
    }
    if (places.empty()) {
      const auto newer = std::ranges::find_if(
          problems, [&](const SearchProblem& problem) { return problem.pool == pool.state.id; });
      pool.too_new = newer == problems.end() ? "" : newer->text;
      return pool;
    }
    const Sightings there = search.search(places);
    problems.insert(problems.end(), there.problems.begin(), there.problems.end());
    for (const Disk& disk : there.disks) {
      const auto same = std::ranges::find_if(known.disks, [&](const Disk& other) {
        return other.device->info().identity == disk.device->info().identity;
      });
      if (same != known.disks.end()) {
        *same = disk;
      } else if (completes(search.host(), pool, disk)) {
        known.add({{disk}});
      }
    }
    pool = sort_one_pool(known.disks);
  }
}

}  // namespace ldpcfs::tools
