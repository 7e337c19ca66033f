// Runs `bench hdd`: the contenders take turns, with a new filesystem for each load.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tools/bench/hdd/contender.h"
#include "tools/bench/results.h"

namespace ldpcfs::tools {

// Of each disk, but for the load `aged`. The images are sparse.
inline constexpr std::uint64_t kModelledDiskBytes = std::uint64_t{4000} * 1000 * 1000 * 1000;

struct HddPlan {
  std::vector<std::string> directories;
  std::vector<HddEntrant> entrants;
  std::vector<std::string> loads;
  // Of the file of `stream`, in whole MiB; the other loads are sized from it.
  std::uint64_t bytes = 0;
  unsigned tree_files = 0;
  unsigned syncs = 0;
  std::uint64_t aged_disk_bytes = 0;
  unsigned turnovers = 0;
  double slowdown = 1;
  unsigned rounds = 0;
};

struct HddOutcome {
  Results results;
  // One for each directory.
  std::vector<std::string> filesystems;
};

// A load that fails is listed, and the others go on. Throws if nothing can be run.
HddOutcome run_hdd_benchmark(HddPlan plan);

}  // namespace ldpcfs::tools
