// An encoded array in memory, and the reference arithmetic that the codec's tests compare with.
#pragma once

#include <random>
#include <vector>

#include "codec/coder.h"

namespace ldpcfs::codec {

using SymbolList = std::vector<SymbolId>;

class Stripe {
 public:
  // Random data, encoded. The coder must outlive the stripe.
  Stripe(const Coder& coder, unsigned seed, std::size_t symbol_bytes = 512);

  Symbols symbols() const;
  // By plain XOR, word by word.
  bool satisfies_checks() const;
  // Runs the plan with null pointers for all that it does not list, and compares what it wrote.
  bool is_restored_by(const Plan& plan) const;
  bool operator==(const Stripe& other) const;

 private:
  struct alignas(64) Line {
    std::uint64_t words[8];
    bool operator==(const Line&) const = default;
  };

  const Code& code_;
  std::size_t symbol_bytes_;
  std::vector<Line> lines_;
  std::vector<std::byte*> symbols_;
};

SymbolList column_symbols(const Code& code, const std::vector<unsigned>& columns);
// Distinct and ascending.
std::vector<unsigned> random_columns(const Code& code, unsigned count, std::mt19937& random);
SymbolList random_part(const SymbolList& symbols, double share, std::mt19937& random);
// Each symbol is in `degree` checks chosen at random.
CodePtr random_code(Shape shape, unsigned checks, unsigned degree, std::mt19937& random);
// The erased symbols that the checks leave open, by dense Gauss-Jordan elimination.
SymbolList undetermined(std::span<const Check> checks, const SymbolList& erased);

inline SymbolList listed(std::span<const SymbolId> symbols) {
  return {symbols.begin(), symbols.end()};
}

}  // namespace ldpcfs::codec
