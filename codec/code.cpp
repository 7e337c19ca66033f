// Checks a code's definition, and finds its information set.
#include "codec/code.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>
#include <numeric>

#include "codec/bit_matrix.h"

namespace ldpcfs::codec {
namespace {

bool ascends_below(const std::vector<SymbolId>& symbols, unsigned limit) {
  const bool ascends =
      std::adjacent_find(symbols.begin(), symbols.end(), std::greater_equal<>()) == symbols.end();
  return ascends && (symbols.empty() || symbols.back() < limit);
}

void validate_sizes(const Code::Definition& code) {
  const Shape shape = code.shape;
  if (shape.columns == 0 || shape.columns > kMaxColumns) {
    throw Error(fmt::format("a code has 1 to {} columns, not {}", kMaxColumns, shape.columns));
  }
  if (shape.rows == 0 || shape.rows > kMaxSymbols / shape.columns) {
    throw Error(fmt::format("a code on {} columns has 1 to {} rows, not {}", shape.columns,
                            kMaxSymbols / shape.columns, shape.rows));
  }
  if (code.tolerance >= shape.columns) {
    throw Error(fmt::format("a code on {} columns cannot tolerate the loss of {}", shape.columns,
                            code.tolerance));
  }
  if (code.spec.size() > kMaxSpecBytes) {
    throw Error(fmt::format("a code's spec has at most {} bytes", kMaxSpecBytes));
  }
  std::size_t edges = 0;
  for (const Check& check : code.checks) {
    edges += check.size();
  }
  if (code.checks.size() > kMaxChecks || edges > kMaxEdges) {
    throw Error(fmt::format("a code has at most {} checks and {} edges, not {} and {}", kMaxChecks,
                            kMaxEdges, code.checks.size(), edges));
  }
}

void validate_lists(const Code::Definition& code, unsigned symbols) {
  for (std::size_t index = 0; index < code.checks.size(); ++index) {
    if (!ascends_below(code.checks[index], symbols)) {
      throw Error(
          fmt::format("the symbols of check {} must ascend and be below {}", index, symbols));
    }
  }
  if (!ascends_below(code.data, symbols)) {
    throw Error(fmt::format("a code's data symbols must ascend and be below {}", symbols));
  }
}

// The symbols left free by an elimination that takes pivots from `preferred` only as a last resort,
// and otherwise from the right. So the result is `preferred` exactly when that is an information
// set.
std::vector<SymbolId> free_symbols(const std::vector<Check>& checks, unsigned symbols,
                                   const std::vector<SymbolId>& preferred) {
  constexpr std::uint32_t kNone = ~std::uint32_t{0};
  std::vector<std::uint32_t> place(symbols, kNone);
  std::uint32_t next = 0;
  for (SymbolId symbol : preferred) {
    place[symbol] = next++;
  }
  for (std::uint32_t& slot : place) {
    if (slot == kNone) {
      slot = next++;
    }
  }

  BitMatrix matrix(checks.size(), symbols);
  std::vector<std::uint32_t> pivot_row(symbols, kNone);
  for (std::uint32_t row = 0; row < checks.size(); ++row) {
    for (SymbolId symbol : checks[row]) {
      matrix.flip(row, place[symbol]);
    }
    while (const auto pivot = matrix.last_one(row)) {
      if (pivot_row[*pivot] == kNone) {
        pivot_row[*pivot] = row;
        break;
      }
      matrix.add_row(row, matrix, pivot_row[*pivot]);
    }
  }

  std::vector<SymbolId> free;
  for (SymbolId symbol = 0; symbol < symbols; ++symbol) {
    if (pivot_row[place[symbol]] == kNone) {
      free.push_back(symbol);
    }
  }
  return free;
}

std::vector<SymbolId> information_set(const Code::Definition& code, unsigned symbols) {
  if (code.kind == Code::Kind::kXor) {
    return free_symbols(code.checks, symbols, code.data);
  }
  if (code.kind != Code::Kind::kReedSolomon) {
    throw Error("the code is of a kind that this version does not know");
  }
  if (!code.checks.empty() || code.tolerance == 0) {
    throw Error("a Reed-Solomon code has no checks and at least one parity column");
  }
  std::vector<SymbolId> data(symbols - code.tolerance * code.shape.rows);
  std::iota(data.begin(), data.end(), 0);
  return data;
}

}  // namespace

Code::Code(Definition definition) : definition_(std::move(definition)) {
  validate_sizes(definition_);
  validate_lists(definition_, symbols());
  std::vector<SymbolId> found = information_set(definition_, symbols());
  if (found.empty()) {
    throw Error("the code's checks leave no room for data");
  }
  if (!definition_.data.empty() && definition_.data != found) {
    throw Error("the code's data symbols are not an information set");
  }
  // The Singleton bound. A full proof of the tolerance is too slow to repeat at each parse.
  if (found.size() > symbols() - tolerance() * rows()) {
    throw Error(
        fmt::format("the code has too few checks to tolerate the loss of {} columns", tolerance()));
  }
  definition_.data = std::move(found);
}

const Code::Definition& Code::definition() const {
  return definition_;
}

const std::string& Code::spec() const {
  return definition_.spec;
}

Code::Kind Code::kind() const {
  return definition_.kind;
}

unsigned Code::rows() const {
  return definition_.shape.rows;
}

unsigned Code::columns() const {
  return definition_.shape.columns;
}

unsigned Code::symbols() const {
  return rows() * columns();
}

unsigned Code::tolerance() const {
  return definition_.tolerance;
}

std::span<const Check> Code::checks() const {
  return definition_.checks;
}

std::span<const SymbolId> Code::data() const {
  return definition_.data;
}

}  // namespace ldpcfs::codec
