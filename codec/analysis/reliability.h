// The mean time to data loss (MTTDL) by the Markov model of Park, Lee and Moon, Section V.
#pragma once

#include "codec/analysis/sampling.h"
#include "codec/analysis/survival.h"

namespace ldpcfs::codec {

inline constexpr double kSecondsPerDay = 86'400;
inline constexpr double kDaysPerYear = 365;
// Longer times are reported as this, since a double would overflow.
inline constexpr double kLongestMttdlDays = 1e300;

// Disks fail independently, and are repaired one at a time (Figure 6).
struct FailureProcess {
  unsigned disks = 0;
  double mttf_days = 0;
  double repair_days = 0;
  // How many independent sets of `disks` disks there are. The first loss in any of them counts.
  double stripes = 1;
};

// The defaults are Table II.
struct Cluster {
  double total_bytes = 40e15;
  double block_bytes = 256e6;
  unsigned nodes = 2000;
  double disk_bytes = 20e12;
  double node_bits_per_second = 1e9;
  double mttf_days = kDaysPerYear;
  double trigger_seconds = 15 * 60;
};

// Throws, naming the parameter, unless its value is positive and finite.
void require_positive(double value, const char* name);

// A stripe of `disks` blocks in the cluster, whose repair reads `repair_reads` blocks for each that
// it rebuilds. Throws if a parameter is out of range.
FailureProcess cluster_process(const Cluster& cluster, unsigned disks, double repair_reads);

// Solves the chain exactly. The interval takes every sampled share at the same end of its own
// interval, and `trials` sums theirs.
Estimate mttdl_days(const FailureProcess& process, const FatalShares& fatal);

// Equation 12, the limit for fast repair, without its factor m + 1.
double limiting_mttdl_days(const FailureProcess& process, const FatalShares& fatal);

}  // namespace ldpcfs::codec
