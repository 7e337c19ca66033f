// Monte Carlo decoding of one graph.
#pragma once

#include <cstdint>

#include "codec/analysis/sampling.h"
#include "codec/families/graph.h"

namespace ldpcfs::codec {

// A simulation stops at `trials`, or sooner when it has spent `budget`, in units of
// TrialDecoder::work(). Its result says how many trials it ran.
struct SimulationEffort {
  std::uint64_t trials = 1000;
  std::uint64_t seed = 1;
  std::uint64_t budget = 1'000'000'000;
};

// Cassuto and Shokrollahi's channel (Section II): `failing` random columns each lose every symbol
// with probability `erasure`.
struct PartialFailure {
  unsigned failing = 0;
  double erasure = 0;
};

// The share of stripes that are recovered whole.
struct DecodingSuccess {
  Estimate peeling;
  Estimate elimination;
  // False for a graph too large to eliminate on. `elimination` then repeats `peeling`.
  bool eliminated = true;
};

// These two throw if more columns fail than exist, or `erasure` is not from 0 to 1.
DecodingSuccess simulate_decoding(const TannerGraph& graph, PartialFailure failure,
                                  const SimulationEffort& effort);
// Exact, for an array whose rows are Reed-Solomon codewords.
double reed_solomon_success(Shape shape, unsigned parity, PartialFailure failure);

}  // namespace ldpcfs::codec
