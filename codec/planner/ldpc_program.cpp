// One pass over the known columns gives a syndrome for each slope, and the lost columns follow from
// the syndromes alone.
//
// Read column j as a polynomial c_j modulo x^p + 1, and let a_j = x^-j. The checks of slope s say
// that the sum of a_j^s c_j over the lost columns equals the same sum over the known ones: the
// syndrome. That Vandermonde system is solved through its LU factors, as Hou and others do for this
// code (arXiv 2110.04785), in the order of Bjorck and Pereyra's algorithm. It takes only rotations,
// XORs, and divisions by a_i + a_j.
#include "codec/planner/ldpc_program.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "codec/planner/schedule.h"

namespace ldpcfs::codec {
namespace {

static_assert(kMaxParity <= kMostSlopes);

// By row.
using Polynomial = std::vector<Formula::Value>;

// sum += x^-shift term
void add_rotated(Formula& formula, Polynomial& sum, const Polynomial& term, unsigned shift) {
  for (std::size_t row = 0; row < sum.size(); ++row) {
    sum[row] = formula.add_sum(std::array{sum[row], term[(row + shift) % sum.size()]});
  }
}

// Replaces `dividend` by the f whose rows XOR to zero, with (x^-low + x^-high) f = dividend, and
// adds each row of f to `sum` while it is in the cache.
//
// The dividend gives the sum of any two rows of f that lie high - low apart, and as p is prime that
// stride visits every row. All rows but the first form such pairs, which gives the first; each
// further one follows in turn.
void divide_and_add(Formula& formula, Polynomial& dividend, unsigned low, unsigned high,
                    Polynomial& sum) {
  const unsigned rows = dividend.size();
  const auto row_at = [&](unsigned step) {
    return step * (high - low) % rows;
  };
  const auto pair_at = [&](unsigned step) {
    return dividend[(row_at(step) + rows - low) % rows];
  };

  std::vector<Formula::Value> pairs;
  for (unsigned step = 1; step < rows; step += 2) {
    pairs.push_back(pair_at(step));
  }
  Polynomial quotient(rows);
  quotient[0] = formula.add_sum(pairs);
  for (unsigned step = 0; step < rows; ++step) {
    const unsigned row = row_at(step);
    if (step + 1 < rows) {
      quotient[row_at(step + 1)] = formula.add_sum(std::array{quotient[row], pair_at(step)});
    }
    sum[row] = formula.add_sum(std::array{sum[row], quotient[row]});
  }
  dividend = std::move(quotient);
}

// Its given sums are the syndromes, slope by slope.
Formula vandermonde_formula(const Code& code, const std::vector<unsigned>& lost,
                            std::span<const SymbolId> wanted) {
  const unsigned rows = code.rows();
  const unsigned count = lost.size();
  Formula formula(code.symbols(), count * rows);
  std::vector<Polynomial> values(count, Polynomial(rows));
  for (unsigned slope = 0; slope < count; ++slope) {
    std::iota(values[slope].begin(), values[slope].end(), code.symbols() + slope * rows);
  }

  for (unsigned stage = 0; stage + 1 < count; ++stage) {
    for (unsigned index = count - 1; index > stage; --index) {
      add_rotated(formula, values[index], values[index - 1], lost[stage]);
    }
  }
  for (unsigned stage = count - 1; stage-- > 0;) {
    for (unsigned index = stage + 1; index < count; ++index) {
      divide_and_add(formula, values[index], lost[index - stage - 1], lost[index],
                     values[index - 1]);
    }
  }

  for (SymbolId symbol : wanted) {
    const auto column = std::find(lost.begin(), lost.end(), symbol / rows);
    formula.add_output(symbol, values[column - lost.begin()][symbol % rows]);
  }
  return formula;
}

// Writes the steps that compute the syndromes: sweeps down a few adjacent columns at a time.
class SyndromeWriter {
 public:
  // If `encoding`, the last row of each column is computed instead of read.
  SyndromeWriter(Program& program, std::span<const Slot> syndromes, unsigned rows, bool encoding)
      : program_(program),
        syndromes_(syndromes),
        rows_(rows),
        slopes_(syndromes.size() / rows),
        most_columns_(kMostSweepColumns[slopes_]),
        encoding_(encoding),
        column_sums_(program.add_carries(most_columns_)),
        carries_(program.add_carries(slopes_ * (slopes_ - 1) / 2 * (most_columns_ - 1))) {}

  void add_columns(unsigned first, unsigned count) {
    for (unsigned groups = (count + most_columns_ - 1) / most_columns_; groups > 0; --groups) {
      const unsigned width = count / groups;
      add_group(first, width);
      first += width;
      count -= width;
    }
  }

 private:
  // Slope s has s rows of carries, which the rows of the array use in turn.
  Slot first_carry(unsigned slope, unsigned row) const {
    if (slope == 0) {
      return column_sums_;
    }
    return carries_ + (slope * (slope - 1) / 2 + row % slope) * (most_columns_ - 1);
  }

  // Of the line through this row and column.
  Slot syndrome(unsigned slope, unsigned row, unsigned column) const {
    return syndromes_[slope * rows_ + (row + slope * (rows_ - column)) % rows_];
  }

  void add_group(unsigned first, unsigned width) {
    for (unsigned row = 0; row < rows_; ++row) {
      SweepShape shape{.columns = width, .slopes = slopes_};
      if (encoding_) {
        shape.column_sums = row + 1 < rows_ ? ColumnSums::kAdd : ColumnSums::kStore;
      }
      add_row(shape, first, row);
    }
    started_ = true;

    // The lines that leave by the bottom go on from the top, where they began with empty carries.
    for (unsigned slope = 1; slope < slopes_ && width > 1; ++slope) {
      for (unsigned row = rows_ - slope; row < rows_; ++row) {
        std::vector<Slot> slots = {first_carry(slope, row)};
        for (unsigned column = first; column + 1 < first + width; ++column) {
          slots.push_back(syndrome(slope, row, column));
        }
        program_.add_drain(slots);
      }
    }
  }

  void add_row(SweepShape shape, unsigned first, unsigned row) {
    std::vector<Slot> slots;
    for (unsigned index = 0; index < shape.columns; ++index) {
      slots.push_back((first + index) * rows_ + row);
    }
    for (unsigned slope = 0; slope < slopes_; ++slope) {
      const Slot sum = syndrome(slope, row, first + shape.columns - 1);
      slots.insert(slots.end(), {started_ ? sum : kZeroSlot, sum, first_carry(slope, row)});
    }
    program_.add_sweep(shape, slots);
  }

  Program& program_;
  std::span<const Slot> syndromes_;
  unsigned rows_;
  unsigned slopes_;
  unsigned most_columns_;
  bool encoding_;
  Slot column_sums_;
  Slot carries_;
  // Whether an earlier group wrote the syndromes.
  bool started_ = false;
};

Program syndrome_program(const Code& code, const std::vector<unsigned>& lost,
                         std::span<const SymbolId> wanted, bool encoding) {
  const Schedule solution = schedule(vandermonde_formula(code, lost, wanted));
  Program program(code.symbols(), solution.program.temporaries());
  SyndromeWriter writer(program, solution.givens, code.rows(), encoding);
  unsigned first = 0;
  for (unsigned gap : lost) {
    writer.add_columns(first, gap - first);
    first = gap + 1;
  }
  writer.add_columns(first, code.columns() - first);
  program.append(solution.program);
  return program;
}

}  // namespace

Program ldpc_encoder(const Code& code) {
  std::vector<unsigned> parity(code.tolerance());
  std::iota(parity.begin(), parity.end(), code.columns() - code.tolerance());
  std::vector<SymbolId> wanted(parity.size() * code.rows());
  std::iota(wanted.begin(), wanted.end(), parity.front() * code.rows());
  return syndrome_program(code, parity, wanted, true);
}

Program ldpc_decoder(const Code& code, const std::vector<unsigned>& lost,
                     std::span<const SymbolId> wanted) {
  return syndrome_program(code, lost, wanted, false);
}

}  // namespace ldpcfs::codec
