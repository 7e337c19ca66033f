// Decides whether a set of erasures can be decoded, without touching any data. Simulations call it
// millions of times, so unlike Coder::plan it builds no schedule.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "codec/families/graph.h"

namespace ldpcfs::codec {

enum class Decoding {
  kPeeled,      // by checks with one unknown alone
  kEliminated,  // peeling stalls, but the checks determine every symbol
  kLost,
};

// Not thread-safe.
class TrialDecoder {
 public:
  explicit TrialDecoder(TannerGraph graph);

  // `erased` holds distinct symbols in any order.
  bool peels(std::span<const SymbolId> erased);
  Decoding decode(std::span<const SymbolId> erased);

  // Elementary steps so far: a clock that reads the same on every machine.
  std::uint64_t work() const;

 private:
  // The symbol follows from the check, or is taken as an unknown of the elimination.
  struct Step {
    SymbolId symbol = 0;
    unsigned check = 0;
    bool inactive = false;
  };

  void start(std::span<const SymbolId> erased);
  void enqueue(unsigned check);
  void take(Step step);
  void peel();
  unsigned inactivate_until_done(std::span<const SymbolId> erased);
  bool determines_inactive(unsigned inactive);

  std::vector<std::vector<unsigned>> checks_of_;
  std::vector<Check> checks_;
  std::vector<bool> unknown_;
  // For each check: how many of its symbols are unknown, and the XOR of their ids.
  std::vector<unsigned> unknown_count_;
  std::vector<SymbolId> unknown_sum_;
  // Checks that had one unknown, or two, when they were pushed.
  std::vector<unsigned> singles_;
  std::vector<unsigned> pairs_;
  std::vector<Step> steps_;
  std::uint64_t work_ = 0;
};

}  // namespace ldpcfs::codec
