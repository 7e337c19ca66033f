// State i of the chain has i disks lost. Failure and repair rates differ by many orders, so a
// general linear solver would cancel the answer away; the recursion here only adds, multiplies and
// divides positive numbers.
#include "codec/analysis/reliability.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <vector>

namespace ldpcfs::codec {
namespace {

// Element i is 1 - p_i: the chance that one more failure is fatal, given that i were not.
std::vector<long double> next_failure_fatal(const FatalShares& fatal, double Estimate::*field) {
  std::vector<long double> chances;
  long double before = 0;
  for (std::size_t lost = 1; lost < fatal.size() && before < 1; ++lost) {
    const long double after = std::max<long double>(before, fatal[lost].*field);
    chances.push_back((after - before) / (1 - before));
    before = after;
  }
  return chances;
}

double days_for_all_stripes(const FailureProcess& process, long double days) {
  return static_cast<double>(std::min<long double>(days / process.stripes, kLongestMttdlDays));
}

double solve_chain(const FailureProcess& process, const std::vector<long double>& next_fatal) {
  // From entering a state until the chain first falls below it or loses data: the mean time, and
  // the chance that it ends in loss.
  long double days = 0;
  long double loss = 0;
  for (std::size_t lost = next_fatal.size(); lost-- > 0;) {
    const long double failure = static_cast<long double>(process.disks - lost) / process.mttf_days;
    const long double repair = lost == 0 ? 0 : 1.0L / process.repair_days;
    const long double onward = failure * (1 - next_fatal[lost]);
    const long double doomed = failure * next_fatal[lost] + onward * loss;
    days = (1 + onward * days) / (doomed + repair);
    loss = doomed / (doomed + repair);
  }
  return days_for_all_stripes(process, days);
}

}  // namespace

void require_positive(double value, const char* name) {
  if (!(value > 0) || !std::isfinite(value)) {
    throw Error(fmt::format("{} must be a positive number, not {}", name, value));
  }
}

FailureProcess cluster_process(const Cluster& cluster, unsigned disks, double repair_reads) {
  require_positive(cluster.total_bytes, "the total size");
  require_positive(cluster.block_bytes, "the block size");
  require_positive(cluster.disk_bytes, "the disk size");
  require_positive(cluster.node_bits_per_second, "the bandwidth");
  require_positive(repair_reads, "the repair reads");
  if (!(cluster.trigger_seconds >= 0)) {
    throw Error("the time to trigger a repair cannot be negative");
  }
  if (cluster.nodes < disks || cluster.nodes < 2) {
    throw Error(fmt::format("a stripe of {} disks does not fit on {} nodes", disks, cluster.nodes));
  }
  const double download_seconds =
      8 * cluster.disk_bytes * repair_reads / (cluster.node_bits_per_second * (cluster.nodes - 1));
  return {disks, cluster.mttf_days, (cluster.trigger_seconds + download_seconds) / kSecondsPerDay,
          std::max(1.0, cluster.total_bytes / (disks * cluster.block_bytes))};
}

Estimate mttdl_days(const FailureProcess& process, const FatalShares& fatal) {
  require_positive(process.mttf_days, "the mean time to failure");
  require_positive(process.repair_days, "the repair time");
  if (fatal.size() < 2 || fatal.size() > process.disks + 1 || fatal.back().low != 1) {
    throw Error("the fatal shares must end with a certain loss of no more disks than there are");
  }
  Estimate days;
  days.value = solve_chain(process, next_failure_fatal(fatal, &Estimate::value));
  days.low = solve_chain(process, next_failure_fatal(fatal, &Estimate::high));
  days.high = solve_chain(process, next_failure_fatal(fatal, &Estimate::low));
  for (const Estimate& share : fatal) {
    days.trials += share.trials;
  }
  return days;
}

double limiting_mttdl_days(const FailureProcess& process, const FatalShares& fatal) {
  // Equation 14, term by term.
  long double loss_rate = 0;
  long double weight = 1;
  unsigned working = process.disks;
  for (const long double next_fatal : next_failure_fatal(fatal, &Estimate::value)) {
    const long double failure = static_cast<long double>(working--) / process.mttf_days;
    loss_rate += weight * failure * next_fatal;
    weight *= failure * (1 - next_fatal) * process.repair_days;
  }
  return days_for_all_stripes(process, 1 / loss_rate);
}

}  // namespace ldpcfs::codec
