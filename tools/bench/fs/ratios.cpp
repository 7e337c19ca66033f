#include "tools/bench/fs/ratios.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/bytes.h"

namespace ldpcfs::tools {
namespace {

struct PeerPairing {
  const char* load;
  const char* peer;
};

// Each is for one job on a healthy pool.
constexpr std::array<PeerPairing, 19> kPeerPairings = {{
    {"write", "btrfs"},       {"read", "mergerfs"},      {"read", "btrfs"},
    {"randread", "mergerfs"}, {"randwrite", "mergerfs"}, {"fsync", "btrfs"},
    {"untar", "mergerfs"},    {"scrub", "btrfs"},        {"write", "zfs-fuse"},
    {"read", "zfs-fuse"},     {"randread", "zfs-fuse"},  {"randwrite", "zfs-fuse"},
    {"fsync", "zfs-fuse"},    {"untar", "zfs-fuse"},     {"write", "null"},
    {"read", "null"},         {"randread", "null"},      {"randwrite", "null"},
    {"untar", "null"},
}};

}  // namespace

std::vector<KeyFigure> fs_ratios(const Results& results) {
  std::vector<KeyFigure> figures;
  const auto add = [&](const std::string& name, const SeriesKey& over, const SeriesKey& under) {
    if (const std::optional<double> ratio = results.ratio(over, under)) {
      figures.push_back({.name = name, .value = *ratio});
    }
  };
  for (const PeerPairing& pairing : kPeerPairings) {
    add(fmt::format("{}: ldpc / {}", pairing.load, pairing.peer), {"ldpc", pairing.load},
        {pairing.peer, pairing.load});
  }
  add("read: ldpc degraded / healthy", {"ldpc", "read", true}, {"ldpc", "read"});
  for (const std::string load : {"write", "read"}) {
    add(load + ": ldpc large file / a tenth of it", {"ldpc", "large-" + load},
        {"ldpc", "tenth-" + load});
  }

  std::optional<std::uint64_t> peak;
  for (const Series& series : results.series) {
    if (series.key.contender == "ldpc") {
      peak = std::max(peak, series.cost().peak_memory_bytes);
    }
  }
  if (peak) {
    figures.push_back({.name = "peak memory of the ldpc daemon, MiB",
                       .value = static_cast<double>(*peak) / kMiB,
                       .less_is_better = true});
  }
  return figures;
}

}  // namespace ldpcfs::tools
