// Tests sets of columns by rank. Sets that begin alike share the elimination of their beginning.
#include "codec/certifier.h"

#include <fmt/core.h>

#include <algorithm>

#include "codec/bit_matrix.h"

namespace ldpcfs::codec {
namespace {

// The transposed parity-check matrix for the listed columns: one row for each of their symbols.
BitMatrix symbol_vectors(Shape shape, std::span<const Check> checks,
                         std::span<const unsigned> columns) {
  constexpr std::size_t kUnlisted = ~std::size_t{0};
  std::vector<std::size_t> first_row(shape.columns, kUnlisted);
  for (std::size_t index = 0; index < columns.size(); ++index) {
    if (columns[index] >= shape.columns) {
      throw Error(fmt::format("the code has no column {}", columns[index]));
    }
    first_row[columns[index]] = index * shape.rows;
  }
  BitMatrix vectors(columns.size() * shape.rows, checks.size());
  for (std::size_t check = 0; check < checks.size(); ++check) {
    for (SymbolId symbol : checks[check]) {
      if (symbol >= shape.rows * shape.columns) {
        throw Error(fmt::format("check {} has a symbol outside the array", check));
      }
      if (const std::size_t first = first_row[symbol / shape.rows]; first != kUnlisted) {
        vectors.flip(first + symbol % shape.rows, check);
      }
    }
  }
  return vectors;
}

// Takes a pivot in each row of [begin, end) and clears it from the later rows up to `reach`.
// Returns false if those rows are dependent.
bool eliminate_vectors(BitMatrix& vectors, std::size_t begin, std::size_t end, std::size_t reach) {
  for (std::size_t row = begin; row < end; ++row) {
    const auto pivot = vectors.last_one(row);
    if (!pivot) {
      return false;
    }
    for (std::size_t later = row + 1; later < reach; ++later) {
      if (vectors.test(later, *pivot)) {
        vectors.add_row(later, vectors, row);
      }
    }
  }
  return true;
}

class ColumnSetSearch {
 public:
  enum class Outcome { kAllSurvive, kOneFails, kOutOfBudget };

  ColumnSetSearch(Shape shape, std::span<const Check> checks, std::uint64_t budget)
      : shape_(shape), budget_(budget) {
    std::vector<unsigned> all;
    for (unsigned column = 0; column < shape.columns; ++column) {
      all.push_back(column);
    }
    levels_.push_back(symbol_vectors(shape, checks, all));
  }

  // Every smaller set must be known to survive.
  Outcome try_sets_of(unsigned size) {
    levels_.resize(size);
    chosen_.clear();
    return extend(0, size);
  }

  const std::vector<unsigned>& chosen() const {
    return chosen_;
  }

 private:
  // levels_[d] holds the vectors of the later columns, modulo those of the first d chosen ones.
  Outcome extend(unsigned first, unsigned missing) {
    const std::size_t depth = chosen_.size();
    for (unsigned column = first; column + missing <= shape_.columns; ++column) {
      const std::size_t begin = std::size_t{column} * shape_.rows;
      const std::size_t end = begin + shape_.rows;
      const std::size_t reach = missing == 1 ? end : std::size_t{shape_.columns} * shape_.rows;
      if (!spend(reach - begin)) {
        return Outcome::kOutOfBudget;
      }
      chosen_.push_back(column);
      // The last column of a set is reduced in place, which keeps its span.
      if (missing > 1) {
        levels_[depth + 1] = levels_[depth];
      }
      BitMatrix& vectors = levels_[missing > 1 ? depth + 1 : depth];
      if (!eliminate_vectors(vectors, begin, end, reach)) {
        return Outcome::kOneFails;
      }
      if (missing > 1) {
        if (const Outcome outcome = extend(column + 1, missing - 1);
            outcome != Outcome::kAllSurvive) {
          return outcome;
        }
      }
      chosen_.pop_back();
    }
    return Outcome::kAllSurvive;
  }

  // Charges for clearing one column's pivots from `vectors` rows: a test and, half of the time, an
  // addition for each pair.
  bool spend(std::size_t vectors) {
    constexpr std::uint64_t kTestCost = 4;
    const std::uint64_t cost =
        vectors * (shape_.rows + std::uint64_t{1}) * (kTestCost + levels_[0].words_per_row() / 2);
    if (cost > budget_) {
      return false;
    }
    budget_ -= cost;
    return true;
  }

  Shape shape_;
  std::uint64_t budget_;
  std::vector<BitMatrix> levels_;
  std::vector<unsigned> chosen_;
};

}  // namespace

Certificate certify(Shape shape, std::span<const Check> checks, unsigned limit,
                    std::uint64_t budget) {
  ColumnSetSearch search(shape, checks, budget);
  Certificate certificate;
  for (unsigned size = 1; size <= std::min(limit, shape.columns); ++size) {
    const auto outcome = search.try_sets_of(size);
    if (outcome == ColumnSetSearch::Outcome::kOneFails) {
      certificate.exact = true;
      certificate.failing = search.chosen();
    }
    if (outcome != ColumnSetSearch::Outcome::kAllSurvive) {
      break;
    }
    certificate.tolerance = size;
  }
  return certificate;
}

bool survives(Shape shape, std::span<const Check> checks, std::span<const unsigned> columns) {
  BitMatrix vectors = symbol_vectors(shape, checks, columns);
  const std::size_t count = columns.size() * shape.rows;
  return eliminate_vectors(vectors, 0, count, count);
}

}  // namespace ldpcfs::codec
