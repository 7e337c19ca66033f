// What share of the losses of whole disks is fatal, for codes and for the schemes that they are
// compared with. Park, Lee and Moon's q_i (Section V.B) is one minus that share.
#pragma once

#include <cstdint>
#include <vector>

#include "codec/analysis/sampling.h"
#include "codec/code.h"

namespace ldpcfs::codec {

// Element i is the share of the sets of i disks whose loss is fatal. It ends with the first share
// that is exactly 1. The fatal share is kept because 1 - q_i would round away when it is tiny.
using FatalShares = std::vector<Estimate>;

struct SurvivalEffort {
  // The most random sets for each number of lost disks.
  std::uint64_t trials = 20'000;
  std::uint64_t seed = 1;
  // In units of TrialDecoder::work(), about a second.
  std::uint64_t budget = 1'000'000'000;
};

// By elimination, as the filesystem decodes. Enumerates where the budget allows, and else samples.
FatalShares fatal_shares(const Code& code, const SurvivalEffort& effort = {});

// Reed-Solomon, RAID-5, RAID-6 and replication.
FatalShares mds_fatal_shares(unsigned parity);

// RAID-10.
FatalShares mirrored_pairs_fatal_shares(unsigned pairs);

// A maximally recoverable local reconstruction code, as in Azure: one parity for each group of data
// disks, and `globals` parities over all of them.
FatalShares lrc_fatal_shares(const std::vector<unsigned>& group_sizes, unsigned globals);

// The share of cases that are survived when as many disks are lost as the code tolerates, and one
// symbol on another disk is unreadable.
Estimate bad_sector_survival(const Code& code, const SurvivalEffort& effort = {});

}  // namespace ldpcfs::codec
