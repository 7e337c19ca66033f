#include "tools/bench/hdd/run.h"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "tools/bench/fs/contender.h"
#include "tools/bench/fs/source_tree.h"
#include "tools/bench/hdd/loads.h"
#include "tools/bench/interrupt.h"

namespace ldpcfs::tools {
namespace {

// For metadata and logs.
constexpr std::uint64_t kSpareImageBytes = 256 * kMiB;

std::uint64_t room_for_images(const HddPlan& plan) {
  // The most is for `rebuild`: twice the size, with its parity and the new disk.
  std::uint64_t most = 4 * std::max(plan.bytes, SourceTree(plan.tree_files).bytes());
  if (std::find(plan.loads.begin(), plan.loads.end(), "aged") != plan.loads.end()) {
    most = std::max(most, kBenchMembers * plan.aged_disk_bytes);
  }
  return most + kSpareImageBytes;
}

}  // namespace

HddOutcome run_hdd_benchmark(HddPlan plan) {
  const Scratch shared(plan.directories);
  HddOutcome outcome{.filesystems = shared.filesystems()};
  Results& results = outcome.results;
  std::erase_if(plan.entrants, [&](const HddEntrant& entrant) {
    if (!entrant.obstacle.empty()) {
      results.skipped.push_back({entrant.name, entrant.obstacle});
    }
    return !entrant.obstacle.empty();
  });
  shared.require_room(room_for_images(plan),
                      "choose another DIR, or a smaller --size or --aged-size");

  for (const HddLoad& load : hdd_loads()) {
    if (std::find(plan.loads.begin(), plan.loads.end(), load.name) == plan.loads.end()) {
      continue;
    }
    const bool ages = load.name == "aged";
    std::set<std::size_t> out;
    take_turns(plan.entrants.size(), ages ? 1 : plan.rounds, [&](std::size_t index) {
      stop_if_interrupted();
      if (out.contains(index)) {
        return;
      }
      const HddEntrant& entrant = plan.entrants[index];
      const std::string title = fmt::format("{} on {}", load.name, entrant.name);
      fmt::print(stderr, "Running {}\n", title);
      try {
        Testbed testbed(entrant, shared, ages ? plan.aged_disk_bytes : kModelledDiskBytes,
                        plan.slowdown, results);
        load.run(plan, testbed);
        return;
      } catch (const PeerDidNotStart& peer) {
        results.skipped.push_back({title, peer.reason});
      } catch (const std::exception& error) {
        results.failed.push_back({title, error.what()});
      }
      out.insert(index);
    });
  }
  return outcome;
}

}  // namespace ldpcfs::tools
