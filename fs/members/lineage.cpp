#include "fs/members/lineage.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {
namespace {

using Role = MemberRecord::Role;

const PoolState& choose_state(const std::vector<Disk>& disks) {
  const auto rank = [&](const Disk& candidate) {
    const auto covered = std::count_if(disks.begin(), disks.end(), [&](const Disk& disk) {
      return !has_diverged(candidate.state(), disk);
    });
    return std::pair(covered, candidate.state().stamp.round);
  };
  const Disk& best = *std::max_element(disks.begin(), disks.end(),
                                       [&](auto& a, auto& b) { return rank(a) < rank(b); });
  if (best.state().stamp.round == 0) {
    throw Error(ENOENT, fmt::format("{}: was being added to a pool but holds none of it; name a "
                                    "member of the pool, or empty this disk",
                                    best.path()));
  }
  return best.state();
}

// A member listed as active can still be behind: it may have been restored from an old copy.
bool is_current(const PoolState& state, const MemberRecord& record, const Disk& disk) {
  const bool listed = record.role == Role::kActive;
  const bool recent = disk.state().stamp.round >= state.settled.round;
  return listed && recent && disk.superblock.metadata_zones.size() >= record.settled_zones;
}

void append_path(std::string& list, const Disk& disk) {
  list += (list.empty() ? "" : ", ") + disk.path();
}

}  // namespace

bool has_diverged(const PoolState& state, const Disk& disk) {
  return !state.descends_from(disk.state().settled);
}

Generation last_shared_generation(const PoolState& state, const Disk& disk) {
  const PoolState& own = disk.state();
  return (state.descends_from(own.stamp) ? own.stamp : own.settled).generation;
}

std::string describe_divergence(const std::string& paths) {
  return fmt::format(
      "{}: mounted and written apart from the other members, so the histories have diverged. Mount "
      "the side to give up with -o rescue and copy out what you need; then empty its disks and "
      "give them to the other side with 'ldpcfs fsck -y --spare'",
      paths);
}

Assembly assemble(std::vector<Disk> disks) {
  Assembly assembly{choose_state(disks), {}, {}};
  const PoolState& state = assembly.state;
  std::string agreeing;
  std::string diverged;
  std::size_t agreeing_count = 0;
  for (Disk& disk : disks) {
    const MemberRecord* record = state.find(disk.superblock.self);
    if (record == nullptr && disk.state().stamp.round == 0) {
      // A spare.
      continue;
    }
    if (record == nullptr) {
      log(Severity::kWarning,
          fmt::format("{}: is not a member of this pool now (left alone)", disk.path()));
    } else if (record->role == Role::kRetired) {
      assembly.behind.push_back(std::move(disk));
    } else if (has_diverged(state, disk)) {
      append_path(diverged, disk);
    } else {
      append_path(agreeing, disk);
      ++agreeing_count;
      const bool current = is_current(state, *record, disk);
      if (current) {
        std::vector<ZoneId>& zones = disk.superblock.metadata_zones;
        zones.resize(record->settled_zones);
        zones.insert(zones.end(), record->recent_zones.begin(), record->recent_zones.end());
      }
      (current ? assembly.current : assembly.behind).push_back(std::move(disk));
    }
  }
  if (!diverged.empty()) {
    const std::size_t members = std::count_if(state.members.begin(), state.members.end(),
                                              [](auto& m) { return m.role != Role::kRetired; });
    if (2 * agreeing_count <= members) {
      throw Error(EINVAL, fmt::format("{}. The other side is {}; name only one side's disks",
                                      describe_divergence(diverged), agreeing));
    }
    log(Severity::kWarning, "refused " + describe_divergence(diverged));
  }
  return assembly;
}

}  // namespace ldpcfs
