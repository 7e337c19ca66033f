#include "tools/bench/fs_targets.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/bytes.h"

namespace ldpcfs::tools {
namespace {

struct PeerTarget {
  const char* load;
  const char* peer;
  double ratio;
};

// Each is for one job on a healthy pool.
constexpr std::array<PeerTarget, 14> kPeerTargets = {{
    {"write", "btrfs", 1.2},
    {"read", "mergerfs", 3},
    {"read", "btrfs", 0.4},
    {"randread", "mergerfs", 0.8},
    {"randwrite", "mergerfs", 1},
    {"fsync", "btrfs", 1},
    {"untar", "mergerfs", 1.5},
    {"scrub", "btrfs", 1},
    {"write", "zfs-fuse", 1},
    {"read", "zfs-fuse", 1},
    {"randread", "zfs-fuse", 1},
    {"randwrite", "zfs-fuse", 1},
    {"fsync", "zfs-fuse", 1},
    {"untar", "zfs-fuse", 1},
}};
constexpr double kDegradedReadTarget = 0.7;
constexpr double kLargeFileTarget = 0.8;
constexpr double kDaemonMemoryTargetMiB = 256;

}  // namespace

std::vector<Target> fs_targets(const Results& results) {
  std::vector<Target> targets;
  const auto add = [&](const std::string& name, const SeriesKey& over, const SeriesKey& under,
                       double bound) {
    if (const std::optional<double> ratio = results.ratio(over, under)) {
      targets.push_back({.name = name, .value = *ratio, .bound = bound});
    }
  };
  for (const PeerTarget& target : kPeerTargets) {
    add(fmt::format("{}: ldpc / {}", target.load, target.peer), {"ldpc", target.load},
        {target.peer, target.load}, target.ratio);
  }
  add("read: ldpc degraded / healthy", {"ldpc", "read", true}, {"ldpc", "read"},
      kDegradedReadTarget);
  for (const std::string load : {"write", "read"}) {
    add(load + ": ldpc large file / a tenth of it", {"ldpc", "large-" + load},
        {"ldpc", "tenth-" + load}, kLargeFileTarget);
  }

  std::optional<std::uint64_t> peak;
  for (const Series& series : results.series) {
    if (series.key.contender == "ldpc") {
      peak = std::max(peak, series.cost().peak_memory_bytes);
    }
  }
  if (peak) {
    targets.push_back({.name = "peak memory of the ldpc daemon, MiB",
                       .value = static_cast<double>(*peak) / kMiB,
                       .bound = kDaemonMemoryTargetMiB,
                       .is_ceiling = true});
  }
  return targets;
}

}  // namespace ldpcfs::tools
