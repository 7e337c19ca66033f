#include "tools/bench/fs/run.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "tools/bench/fs/ratios.h"
#include "tools/bench/interrupt.h"

namespace ldpcfs::tools {
namespace {

// Members are sparse, and large enough that no contender runs short of room.
constexpr std::uint64_t kSpareMemberBytes = 4 * kGiB;
// For metadata and for what random writes add.
constexpr std::uint64_t kSpareScratchBytes = 256 * kMiB;

bool has_work(const FsPlan& plan, const FsEntrant& entrant) {
  if (!entrant.make) {
    return plan.healthy && plan.wants_any({"sync", "scrub", "fix"});
  }
  const bool ordinary =
      plan.wants_any({"write", "read", "randread", "randwrite", "fsync", "untar"}) ||
      (entrant.keeps_data && plan.wants_any({"stat", "delete"}));
  const bool special = (entrant.losses > 0 && plan.wants("scrub")) ||
                       (!entrant.is_peer && plan.wants("fix")) ||
                       (entrant.name == "ldpc" && plan.large_bytes > 0);
  return (plan.healthy && (ordinary || special)) ||
         (plan.degraded && entrant.losses > 0 && ordinary);
}

void drop_what_cannot_run(FsPlan& plan, Results& results) {
  const std::string no_fio = missing_program("fio", "fio");
  if (!no_fio.empty()) {
    for (const char* load : {"write", "read", "randread", "randwrite", "fsync", "scrub", "fix"}) {
      if (plan.loads.erase(load) != 0) {
        results.skipped.push_back({load, no_fio});
      }
    }
    if (std::exchange(plan.large_bytes, 0) != 0) {
      results.skipped.push_back({"--large", no_fio});
    }
  }
  std::erase_if(plan.entrants, [&](const FsEntrant& entrant) {
    if (!has_work(plan, entrant)) {
      results.skipped.push_back({entrant.name, "none of the chosen loads applies to it"});
      return true;
    }
    if (!entrant.obstacle.empty()) {
      results.skipped.push_back({entrant.name, entrant.obstacle});
    }
    return !entrant.obstacle.empty();
  });
}

std::uint64_t room_needed(const FsPlan& plan, const SourceTree& tree) {
  double most = 0;
  for (const FsEntrant& entrant : plan.entrants) {
    // Deleted files may not have been freed when the next are written.
    const std::uint64_t large = entrant.name == "ldpc" ? plan.large_bytes / 10 * 11 : 0;
    const std::uint64_t held = std::max(2 * plan.bytes, large) + tree.bytes();
    most = std::max(most, entrant.expansion * static_cast<double>(held));
  }
  return static_cast<std::uint64_t>(most) + tree.bytes() + kSpareScratchBytes;
}

// Returns whether the contender should have further turns.
bool take_fs_turn(const FsPlan& plan, const FsEntrant& entrant, const Scratch& shared,
                  const SourceTree& tree, Results& results) {
  const Scratch scratch(shared.roots());
  const Site site{
      .scratch = scratch,
      .mount_point = scratch.directory("mount"),
      .member_bytes =
          round_up(kSpareMemberBytes + 2 * plan.bytes + plan.large_bytes + 2 * tree.bytes(), kGiB)};
  try {
    if (entrant.make) {
      run_fs_turn(plan, entrant, site, tree, results);
    } else {
      run_snapraid_turn(plan, site, results);
    }
    return true;
  } catch (const Unavailable& unavailable) {
    results.skipped.push_back({entrant.name, unavailable.reason});
  } catch (const std::exception& error) {
    results.failed.push_back({entrant.name, error.what()});
  }
  return false;
}

}  // namespace

bool FsPlan::wants(const std::string& load) const {
  return loads.contains(load);
}

bool FsPlan::wants_any(const std::vector<std::string>& names) const {
  return std::any_of(names.begin(), names.end(),
                     [&](const std::string& load) { return wants(load); });
}

std::vector<std::string> fs_load_names() {
  return {"write", "read",   "randread", "randwrite", "fsync", "untar",
          "stat",  "delete", "scrub",    "sync",      "fix"};
}

std::vector<FsEntrant> fs_entrants() {
  std::vector<FsEntrant> entrants = ldpcfs_entrants();
  entrants.insert(entrants.end(), {btrfs_entrant(), zfs_fuse_entrant(), mergerfs_entrant(),
                                   null_entrant(), snapraid_entrant()});
  return entrants;
}

FsOutcome run_fs_benchmark(FsPlan plan) {
  const Scratch shared(plan.directories);
  FsOutcome outcome{.filesystems = shared.filesystems()};
  Results& results = outcome.results;
  drop_what_cannot_run(plan, results);

  SourceTree tree(plan.wants_any({"untar", "stat", "delete"}) ? plan.tree_files : 0);
  shared.require_room(room_needed(plan, tree), "choose another DIR or a smaller --size");
  if (tree.files() > 0 && !plan.entrants.empty()) {
    tree.pack(shared.directory("archive"));
  }

  std::vector<bool> active(plan.entrants.size(), true);
  std::size_t turn = 0;
  take_turns(plan.entrants.size(), plan.rounds, [&](std::size_t index) {
    stop_if_interrupted();
    const std::size_t round = turn++ / plan.entrants.size() + 1;
    if (active[index]) {
      fmt::print(stderr, "Round {} of {}: {}\n", round, plan.rounds, plan.entrants[index].name);
      active[index] = take_fs_turn(plan, plan.entrants[index], shared, tree, results);
    }
  });
  results.key_figures = fs_ratios(results);
  return outcome;
}

}  // namespace ldpcfs::tools
