// Reference arithmetic for the codec's tests. It shares no code with the library.
#include "tests/codec/stripe.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <bitset>
#include <cstring>
#include <numeric>

namespace ldpcfs::codec {

Stripe::Stripe(const Coder& coder, unsigned seed, std::size_t symbol_bytes)
    : code_(coder.code()),
      symbol_bytes_(symbol_bytes),
      lines_(code_.symbols() * symbol_bytes / sizeof(Line)) {
  std::mt19937_64 random(seed);
  for (Line& line : lines_) {
    for (std::uint64_t& word : line.words) {
      word = random();
    }
  }
  for (SymbolId symbol = 0; symbol < code_.symbols(); ++symbol) {
    symbols_.push_back(reinterpret_cast<std::byte*>(lines_.data()) + symbol * symbol_bytes);
  }
  const std::vector<Line> before = lines_;
  coder.encode(symbols_, symbol_bytes);
  for (SymbolId symbol : code_.data()) {
    const Line* original = &before[symbol * symbol_bytes / sizeof(Line)];
    EXPECT_EQ(std::memcmp(symbols_[symbol], original, symbol_bytes), 0) << "encoding changed data";
  }
}

Symbols Stripe::symbols() const {
  return symbols_;
}

bool Stripe::satisfies_checks() const {
  const std::size_t lines_per_symbol = symbol_bytes_ / sizeof(Line);
  for (const Check& check : code_.checks()) {
    for (std::size_t word = 0; word < symbol_bytes_ / 8; ++word) {
      std::uint64_t sum = 0;
      for (SymbolId symbol : check) {
        sum ^= lines_[symbol * lines_per_symbol + word / 8].words[word % 8];
      }
      if (sum != 0) {
        return false;
      }
    }
  }
  return true;
}

bool Stripe::is_restored_by(const Plan& plan) const {
  std::vector<Line> written(plan.recovered().size() * symbol_bytes_ / sizeof(Line),
                            Line{{1, 2, 3}});
  std::vector<std::byte*> pointers(symbols_.size(), nullptr);
  for (SymbolId symbol : plan.reads()) {
    pointers[symbol] = symbols_[symbol];
  }
  auto* next = reinterpret_cast<std::byte*>(written.data());
  for (SymbolId symbol : plan.recovered()) {
    pointers[symbol] = next;
    next += symbol_bytes_;
  }
  plan.run(pointers, symbol_bytes_);
  return std::all_of(plan.recovered().begin(), plan.recovered().end(), [&](SymbolId symbol) {
    return std::memcmp(pointers[symbol], symbols_[symbol], symbol_bytes_) == 0;
  });
}

bool Stripe::operator==(const Stripe& other) const {
  return lines_ == other.lines_;
}

SymbolList column_symbols(const Code& code, const std::vector<unsigned>& columns) {
  SymbolList symbols;
  for (unsigned column : columns) {
    for (unsigned row = 0; row < code.rows(); ++row) {
      symbols.push_back(column * code.rows() + row);
    }
  }
  return symbols;
}

std::vector<unsigned> random_columns(const Code& code, unsigned count, std::mt19937& random) {
  std::vector<unsigned> columns(code.columns());
  std::iota(columns.begin(), columns.end(), 0);
  std::shuffle(columns.begin(), columns.end(), random);
  columns.resize(count);
  std::sort(columns.begin(), columns.end());
  return columns;
}

SymbolList random_part(const SymbolList& symbols, double share, std::mt19937& random) {
  std::bernoulli_distribution taken(share);
  SymbolList part;
  for (SymbolId symbol : symbols) {
    if (taken(random)) {
      part.push_back(symbol);
    }
  }
  return part;
}

CodePtr random_code(Shape shape, unsigned checks, unsigned degree, std::mt19937& random) {
  Code::Definition code{.spec = "random", .shape = shape, .checks = std::vector<Check>(checks)};
  for (SymbolId symbol = 0; symbol < shape.rows * shape.columns; ++symbol) {
    for (unsigned edge = 0; edge < degree; ++edge) {
      Check& check = code.checks[random() % checks];
      if (check.empty() || check.back() != symbol) {
        check.push_back(symbol);
      }
    }
  }
  return std::make_shared<const Code>(std::move(code));
}

SymbolList undetermined(std::span<const Check> checks, const SymbolList& erased) {
  using Equation = std::bitset<512>;
  std::vector<Equation> equations;
  for (const Check& check : checks) {
    Equation& equation = equations.emplace_back();
    for (SymbolId symbol : check) {
      const auto found = std::lower_bound(erased.begin(), erased.end(), symbol);
      if (found != erased.end() && *found == symbol) {
        equation.set(found - erased.begin());
      }
    }
  }
  auto next = equations.begin();
  for (std::size_t unknown = 0; unknown < erased.size(); ++unknown) {
    const auto pivot =
        std::find_if(next, equations.end(), [&](const Equation& row) { return row.test(unknown); });
    if (pivot == equations.end()) {
      continue;
    }
    std::iter_swap(pivot, next);
    for (Equation& other : equations) {
      if (&other != &*next && other.test(unknown)) {
        other ^= *next;
      }
    }
    ++next;
  }
  SymbolList open;
  for (std::size_t unknown = 0; unknown < erased.size(); ++unknown) {
    if (std::find(equations.begin(), next, Equation().set(unknown)) == next) {
      open.push_back(erased[unknown]);
    }
  }
  return open;
}

}  // namespace ldpcfs::codec
