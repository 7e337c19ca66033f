// Draws erasures and hands them to the trial decoder.
#include "codec/analysis/simulation.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <vector>

#include "codec/analysis/trial_decoder.h"

namespace ldpcfs::codec {
namespace {

// The cost of one random number, in units of TrialDecoder::work().
constexpr std::uint64_t kWorkPerDraw = 10;
// Elimination is cubic, and beyond this one trial can take seconds.
constexpr unsigned kMostSymbolsEliminated = 32'768;

void require_valid_failure(Shape shape, PartialFailure failure) {
  if (failure.failing == 0 || failure.failing > shape.columns) {
    throw Error(fmt::format("the failing disks must number from 1 to {}, not {}", shape.columns,
                            failure.failing));
  }
  if (!(failure.erasure >= 0 && failure.erasure <= 1)) {
    throw Error(fmt::format("an erasure fraction must be from 0 to 1, not {}", failure.erasure));
  }
}

}  // namespace

DecodingSuccess simulate_decoding(const TannerGraph& graph, PartialFailure failure,
                                  const SimulationEffort& effort) {
  const Shape shape = graph.shape;
  require_valid_failure(shape, failure);
  if (effort.trials == 0) {
    throw Error("a simulation needs at least one trial");
  }
  TrialDecoder decoder(graph);
  const bool eliminate = graph.symbols() <= kMostSymbolsEliminated;
  Sampler sampler(effort.seed);
  const std::uint64_t draw_work = kWorkPerDraw * failure.failing * shape.rows;
  std::uint64_t trials = 0;
  std::uint64_t peeled = 0;
  std::uint64_t decoded = 0;
  std::vector<SymbolId> erased;
  do {
    erased.clear();
    for (const unsigned column : sampler.subset(shape.columns, failure.failing)) {
      for (unsigned row = 0; row < shape.rows; ++row) {
        if (sampler.happens(failure.erasure)) {
          erased.push_back(column * shape.rows + row);
        }
      }
    }
    Decoding outcome = Decoding::kLost;
    if (eliminate) {
      outcome = decoder.decode(erased);
    } else if (decoder.peels(erased)) {
      outcome = Decoding::kPeeled;
    }
    peeled += outcome == Decoding::kPeeled ? 1 : 0;
    decoded += outcome == Decoding::kLost ? 0 : 1;
    ++trials;
  } while (trials < effort.trials && decoder.work() + trials * draw_work < effort.budget);
  return {sampled_share(peeled, trials), sampled_share(decoded, trials), eliminate};
}

double reed_solomon_success(Shape shape, unsigned parity, PartialFailure failure) {
  require_valid_failure(shape, failure);
  double row_lost = 0;
  for (unsigned erased = parity + 1; erased <= failure.failing; ++erased) {
    row_lost += choose(failure.failing, erased) * std::pow(failure.erasure, erased) *
                std::pow(1 - failure.erasure, failure.failing - erased);
  }
  return std::pow(std::max(0.0, 1 - row_lost), shape.rows);
}

}  // namespace ldpcfs::codec
