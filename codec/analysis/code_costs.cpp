// Repair, update and encoding costs.
#include "codec/analysis/code_costs.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <numeric>
#include <vector>

namespace ldpcfs::codec {
namespace {

// The smallest symbol that a Coder takes.
struct alignas(64) ProbeSymbol {
  std::array<std::uint64_t, 64> words{};
};
constexpr std::size_t kProbeBits = 8 * sizeof(ProbeSymbol);

std::vector<SymbolId> redundant_symbols(const Code& code) {
  std::vector<SymbolId> symbols;
  for (SymbolId symbol = 0; symbol < code.symbols(); ++symbol) {
    if (!std::binary_search(code.data().begin(), code.data().end(), symbol)) {
      symbols.push_back(symbol);
    }
  }
  return symbols;
}

}  // namespace

double code_rate(const Code& code) {
  return static_cast<double>(code.data().size()) / code.symbols();
}

std::optional<double> repair_reads(const Coder& coder) {
  // Each plan searches for overlapping reads, which takes a while.
  constexpr unsigned kMostSymbolsPlanned = 512;
  const Code& code = coder.code();
  const unsigned columns = std::clamp(kMostSymbolsPlanned / code.rows(), 1U, code.columns());
  std::size_t read = 0;
  std::size_t rebuilt = 0;
  std::vector<SymbolId> lost(code.rows());
  for (unsigned i = 0; i < columns; ++i) {
    std::iota(lost.begin(), lost.end(), i * code.columns() / columns * code.rows());
    const auto plan = coder.plan(lost, lost, Goal::kFewestReads);
    read += plan->reads().size();
    rebuilt += plan->recovered().size();
  }
  if (rebuilt == 0) {
    return std::nullopt;
  }
  return static_cast<double>(read) / static_cast<double>(rebuilt);
}

double update_cost(const Coder& coder) {
  const Code& code = coder.code();
  const std::vector<SymbolId> redundant = redundant_symbols(code);
  if (code.kind() == Code::Kind::kReedSolomon) {
    return static_cast<double>(redundant.size()) / code.rows();
  }
  // Give each data symbol a bit of its own and encode: a parity symbol then has one bit set for
  // each data symbol that it depends on.
  std::vector<ProbeSymbol> array(code.symbols());
  std::vector<std::byte*> pointers;
  pointers.reserve(array.size());
  for (ProbeSymbol& symbol : array) {
    pointers.push_back(reinterpret_cast<std::byte*>(symbol.words.data()));
  }
  const std::span<const SymbolId> data = code.data();
  std::uint64_t changes = 0;
  for (std::size_t first = 0; first < data.size(); first += kProbeBits) {
    std::fill(array.begin(), array.end(), ProbeSymbol{});
    for (std::size_t bit = 0; bit < std::min(kProbeBits, data.size() - first); ++bit) {
      array[data[first + bit]].words[bit / 64] = std::uint64_t{1} << (bit % 64);
    }
    coder.encode(pointers, sizeof(ProbeSymbol));
    for (const SymbolId symbol : redundant) {
      for (const std::uint64_t word : array[symbol].words) {
        changes += std::popcount(word);
      }
    }
  }
  return static_cast<double>(changes) / static_cast<double>(data.size());
}

double xors_per_byte(const Coder& coder) {
  const std::vector<SymbolId> redundant = redundant_symbols(coder.code());
  return static_cast<double>(coder.plan(redundant, redundant, Goal::kLeastWork)->operations()) /
         static_cast<double>(coder.code().data().size());
}

}  // namespace ldpcfs::codec
