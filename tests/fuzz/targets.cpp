#include "tests/fuzz/targets.h"

#include <array>

namespace ldpcfs::fuzz {
namespace {

// One input in so many goes to at least that depth.
constexpr std::uint64_t kPoolShare = 128;
constexpr std::uint64_t kJobsShare = 512;

constexpr std::array<Target, 12> kTargets = {{{"superblock", fuzz_superblock},
                                              {"code", fuzz_code},
                                              {"trailer", fuzz_trailer},
                                              {"layout", fuzz_layout},
                                              {"map", fuzz_map},
                                              {"pages", fuzz_pages},
                                              {"btree", fuzz_btree},
                                              {"log", fuzz_log},
                                              {"catalog", fuzz_catalog},
                                              {"rows", fuzz_rows},
                                              {"acl", fuzz_acl},
                                              {"signature", fuzz_signature}}};

}  // namespace

std::span<const Target> all_targets() {
  return kTargets;
}

Depth depth_of(ByteView input) {
  const std::uint64_t hash = checksum(input, 0);
  if (hash % kJobsShare == 0) {
    return Depth::kJobs;
  }
  return hash % kPoolShare == 0 ? Depth::kPool : Depth::kParser;
}

}  // namespace ldpcfs::fuzz
