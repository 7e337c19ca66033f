// Tables I and III and Figure 4 of Park, Lee and Moon. The constants here are what the paper
// prints.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "codec/analysis/graph_metrics.h"
#include "codec/analysis/reliability.h"
#include "codec/analysis/reproduction.h"
#include "codec/families/peg.h"

namespace ldpcfs::codec {
namespace {

struct PrintedDesign {
  // The rate is (denominator - 1) / denominator.
  unsigned denominator;
  unsigned repair_reads;
  double scaled_threshold;
  // Shares of edges by degree: one more than the exponent in lambda(x).
  const char* lambda;
};

constexpr std::array<PrintedDesign, 15> kParkTable1 = {{
    {2, 3, 0.6680, "2"},
    {2, 4, 0.9100, "2:0.5496/3:0.1549/4:0.2956"},
    {2, 5, 0.9640, "2:0.4128/3:0.1789/4:0.1128/7:0.1371/8:0.1584"},
    {2, 6, 0.9840, "2:0.3394/3:0.1403/4:0.1036/6:0.0940/7:0.0963/15:0.0378/16:0.1886"},
    {3, 5, 0.6667, "2"},
    {3, 6, 0.8260, "2:0.5716/3:0.4284"},
    {3, 7, 0.9010, "2:0.4775/3:0.0880/4:0.4098/5:0.0247"},
    {3, 8, 0.9430, "2:0.3927/3:0.2279/6:0.2907/7:0.0887"},
    {3, 9, 0.9640, "2:0.3469/3:0.1440/4:0.1331/5:0.0708/9:0.1001/10:0.2051"},
    {4, 7, 0.5720, "2"},
    {4, 8, 0.7480, "2:0.6704/3:0.3296"},
    {4, 9, 0.8480, "2:0.4548/3:0.4462/4:0.0991"},
    {4, 10, 0.8960, "2:0.4486/3:0.1325/4:0.2488/5:0.1702"},
    {4, 11, 0.9320, "2:0.3867/3:0.2270/6:0.3863"},
    {4, 12, 0.9520, "2:0.3495/3:0.1640/4:0.1432/8:0.3306/9:0.0127"},
}};

PaperRow park_design_row(const PrintedDesign& printed, const Degrees& ours) {
  const Degrees theirs{to_node_shares(parse_degree_shares(printed.lambda, kMaxSymbolDegree)),
                       ours.checks};
  const double of_ours = erasure_threshold(ours) * printed.denominator;
  const double of_theirs = erasure_threshold(theirs) * printed.denominator;
  PaperRow row;
  row.label = fmt::format("rate {}/{}, repair {}", printed.denominator - 1, printed.denominator,
                          printed.repair_reads);
  row.printed = fmt::format("{:.4f}", printed.scaled_threshold);
  row.ours = fmt::format("{:.4f} ({:.4f})", of_ours, of_theirs);
  if (std::abs(of_theirs - printed.scaled_threshold) > 0.005) {
    row.remark = fmt::format("The printed polynomial has threshold {:.4f}, which scales to {:.4f}.",
                             erasure_threshold(theirs), of_theirs);
  }
  return row;
}

std::string format_park_days(double days) {
  return fmt::format("{:.2e}", days);
}

// For a code that is taken to fail at every loss above `tolerance`.
PaperRow park_threshold_code_row(PaperRow row, unsigned blocks, unsigned tolerance, double reads) {
  const FailureProcess process = cluster_process({}, blocks, reads);
  row.ours += format_park_days(mttdl_days(process, mds_fatal_shares(tolerance)).value);
  return row;
}

// The (2, 6) code on `blocks` blocks, each on a disk of its own. Fatal sets are too rare to sample,
// so the smallest are counted; by Remark 2 they alone matter.
PaperRow park_ldpc_row(unsigned blocks, unsigned circulant, const char* printed) {
  constexpr unsigned kTries = 8;
  const TannerGraph graph = grow_peg_graph(blocks, single_degree(2), 6, circulant, 1, kTries);
  const StoppingNumber smallest = stopping_number(graph);
  const auto parity = static_cast<unsigned>(graph.checks.size());
  FatalShares fatal(smallest.size, exact_share(0));
  fatal.resize(parity + 1,
               exact_share(static_cast<double>(smallest.sets) / choose(blocks, smallest.size)));
  fatal.push_back(exact_share(1));
  const double days =
      limiting_mttdl_days(cluster_process({}, blocks, repair_bandwidth(graph)), fatal);
  return {fmt::format("({}, {}) LDPC", blocks, blocks - parity), printed, format_park_days(days),
          fmt::format("Our QC-PEG graph has {} stopping sets of size {}; times m + 1 it gives {}.",
                      smallest.sets, smallest.size, format_park_days(days * (parity + 1)))};
}

}  // namespace

Reproduction reproduce_park_degrees(const DegreeOptimiser& optimise) {
  constexpr unsigned kMostRepairReads = 14;
  PaperTable table{
      "Park, Table I: threshold / (1 - rate) of our optimum (and of the printed polynomial)", {}};
  PaperTable curves{"Park, Figure 4: best threshold at each repair bandwidth, from the least up",
                    {}};
  PaperFigure figure{"park-figure-4",
                     "Park, Figure 4: threshold against repair bandwidth",
                     "symbols read for each symbol rebuilt",
                     "threshold",
                     {}};
  for (const unsigned denominator : {2U, 3U, 4U}) {
    const double rate = 1 - 1.0 / denominator;
    PaperCurve curve{fmt::format("rate {}/{}", denominator - 1, denominator), {}};
    const unsigned least = least_check_degree(rate) - 1;
    PaperRow row{fmt::format("{}, repair {} to {}", curve.name, least, kMostRepairReads), "", "",
                 ""};
    for (unsigned reads = least; reads <= kMostRepairReads; ++reads) {
      const Degrees best = optimise({rate, reads + 1});
      const double threshold = erasure_threshold(best);
      curve.points.push_back({static_cast<double>(reads), threshold});
      row.ours += fmt::format("{}{:.3f}", row.ours.empty() ? "" : " ", threshold);
      for (const PrintedDesign& printed : kParkTable1) {
        if (printed.denominator == denominator && printed.repair_reads == reads) {
          table.rows.push_back(park_design_row(printed, best));
        }
      }
    }
    curves.rows.push_back(row);
    figure.curves.push_back(curve);
  }
  return {{table, curves}, {figure}};
}

PaperTable reproduce_park_mttdl() {
  return {
      "Park, Table III: MTTDL in days",
      {
          park_threshold_code_row({"3-replication", "1.20e+03", "", ""}, 3, 2, 1),
          park_threshold_code_row({"(15, 10) RS", "2.13e+10", "", ""}, 15, 5, 10),
          park_threshold_code_row({"(14, 10) RS, from the text", "1.61e+07", "", ""}, 14, 4, 10),
          park_threshold_code_row({"(10, 6, 5) Xorbas LRC", "7.38e+07", "at least ",
                                   "The paper omits the matrix; we take any 5 losses as fatal."},
                                  16, 4, 5),
          park_threshold_code_row({"(15, 10, 6) binary LRC", "3.00e+04", "at least ",
                                   "The paper omits the matrix; we take any 4 losses as fatal."},
                                  15, 3, 6),
          park_ldpc_row(60, 5, "1.40e+07"),
          park_ldpc_row(150, 5, "1.42e+08"),
          park_ldpc_row(210, 35, "2.91e+11"),
      }};
}

}  // namespace ldpcfs::codec
