// Proves how many whole columns a graph may lose. A set of columns can be recovered exactly when
// the parity-check matrix has full rank on their symbols, so every set is tested by rank.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "codec/code.h"

namespace ldpcfs::codec {

struct Certificate {
  // Proven: any this many columns may be lost.
  unsigned tolerance = 0;
  // Whether the loss of one more is known to be fatal. False if the budget or the limit ended the
  // search first.
  bool exact = false;
  // If exact, tolerance + 1 columns whose loss is fatal, ascending.
  std::vector<unsigned> failing;
};

// Work is counted in operations on 64-bit words, so a result is the same on every machine. The
// default takes a few seconds.
inline constexpr std::uint64_t kDefaultCertifierBudget = 4'000'000'000;

// Tries every set of 1, 2, ... `limit` columns.
Certificate certify(Shape shape, std::span<const Check> checks, unsigned limit = kMaxColumns,
                    std::uint64_t budget = kDefaultCertifierBudget);

// Whether the checks determine every symbol of these distinct columns from the other columns.
bool survives(Shape shape, std::span<const Check> checks, std::span<const unsigned> columns);

}  // namespace ldpcfs::codec
