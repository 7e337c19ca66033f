// Wanted symbols as nested XORs of surviving ones: the planner's result, before it is given an
// order and scratch memory.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "codec/code.h"

namespace ldpcfs::codec {

class Formula {
 public:
  // A surviving symbol, by its id, or a sum. Sums are numbered on from the last symbol, and each
  // refers only to earlier values.
  using Value = std::uint32_t;

  struct Output {
    SymbolId symbol = 0;
    // A sum that is no other symbol's output.
    Value value = 0;
  };

  // The first `givens` sums have no terms: the caller computes them by other means.
  explicit Formula(unsigned symbols, unsigned givens = 0);

  Value add_sum(std::span<const Value> terms);
  // Outputs and losses are each added in ascending order.
  void add_output(SymbolId symbol, Value value);
  void add_loss(SymbolId symbol);

  unsigned symbols() const;
  unsigned givens() const;
  // One more than the last value.
  Value values() const;
  std::span<const Value> terms(Value sum) const;
  const std::vector<Output>& outputs() const;
  const std::vector<SymbolId>& losses() const;

  // For each value, how many outputs and needed sums refer to it.
  std::vector<std::uint32_t> uses() const;

 private:
  unsigned symbols_;
  unsigned givens_;
  std::vector<Value> terms_;
  std::vector<std::uint32_t> starts_;
  std::vector<Output> outputs_;
  std::vector<SymbolId> losses_;
};

}  // namespace ldpcfs::codec
