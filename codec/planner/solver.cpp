// Inactivation decoding, in three passes.
//
// 1. Along the peeling order, each erased symbol is written as a partial value (what it would be if
//    every inactive symbol were zero) plus a set of inactive symbols: its dependence.
// 2. The checks that peeling did not use become equations in the inactive symbols alone, and are
//    brought to reduced echelon form.
// 3. The inactive symbols without a pivot are taken as zero, which gives one solution of the
//    system. All solutions agree on a symbol exactly when its dependence lies in the span of the
//    equations, so for those symbols this solution is the true one.
#include "codec/planner/solver.h"

#include <algorithm>

#include "codec/bit_matrix.h"

namespace ldpcfs::codec {
namespace {

class InactivationSolver {
 public:
  InactivationSolver(const Damage& damage, std::span<const Pivot> order)
      : damage_(damage),
        order_(order),
        inactive_count_(std::count_if(order.begin(), order.end(),
                                      [](const Pivot& pivot) { return pivot.check == kNoCheck; })),
        formula_(damage.code.symbols()),
        position_(damage.code.symbols()),
        unknowns_(order.size()),
        dependence_(order.size(), inactive_count_),
        equations_(inactive_count_ + 1, inactive_count_),
        origins_(inactive_count_ + 1, inactive_count_),
        inactive_values_(inactive_count_, kZero) {}

  Formula run() {
    find_partial_values();
    if (inactive_count_ > 0) {
      solve_inactive();
    }
    find_full_values();
    for (SymbolId symbol : damage_.wanted) {
      if (is_determined(position_[symbol])) {
        formula_.add_output(symbol, unknowns_[position_[symbol]].full);
      } else {
        formula_.add_loss(symbol);
      }
    }
    return std::move(formula_);
  }

 private:
  using Value = Formula::Value;
  static constexpr Value kZero = ~Value{0};

  struct Unknown {
    // The sum of the surviving symbols of its check.
    Value survivors = kZero;
    Value partial = kZero;
    Value full = kZero;
  };

  void add_term(Value value) {
    if (value != kZero) {
      terms_.push_back(value);
    }
  }

  Value finish_sum() {
    const Value sum = formula_.add_sum(terms_);
    terms_.clear();
    return sum;
  }

  // Returns the sum of the check's survivors, and leaves the positions of its other symbols, except
  // `skipped`, in neighbours_.
  Value split_check(CheckId check, SymbolId skipped) {
    list_neighbours(check, skipped);
    for (SymbolId symbol : damage_.code.checks()[check]) {
      if (!damage_.is_erased[symbol]) {
        add_term(symbol);
      }
    }
    return finish_sum();
  }

  void list_neighbours(CheckId check, SymbolId skipped) {
    neighbours_.clear();
    for (SymbolId symbol : damage_.code.checks()[check]) {
      if (damage_.is_erased[symbol] && symbol != skipped) {
        neighbours_.push_back(position_[symbol]);
      }
    }
  }

  Value sum_with_neighbours(Value survivors, Value Unknown::*which) {
    add_term(survivors);
    for (std::uint32_t neighbour : neighbours_) {
      add_term(unknowns_[neighbour].*which);
    }
    return finish_sum();
  }

  void find_partial_values() {
    std::size_t inactive = 0;
    for (std::uint32_t position = 0; position < order_.size(); ++position) {
      const Pivot pivot = order_[position];
      position_[pivot.symbol] = position;
      if (pivot.check == kNoCheck) {
        dependence_.flip(position, inactive++);
        continue;
      }
      Unknown& unknown = unknowns_[position];
      unknown.survivors = split_check(pivot.check, pivot.symbol);
      unknown.partial = sum_with_neighbours(unknown.survivors, &Unknown::partial);
      for (std::uint32_t neighbour : neighbours_) {
        dependence_.add_row(position, dependence_, neighbour);
      }
    }
  }

  // Clears every pivot from the row after the last equation.
  void reduce_next_row() {
    const std::size_t next = pivots_.size();
    for (std::size_t row = 0; row < next; ++row) {
      if (equations_.test(next, pivots_[row])) {
        equations_.add_row(next, equations_, row);
        origins_.add_row(next, origins_, row);
      }
    }
  }

  // Keeps the check as an equation if it is independent of those so far.
  bool add_equation(CheckId check) {
    const std::size_t next = pivots_.size();
    equations_.clear_row(next);
    origins_.clear_row(next);
    list_neighbours(check, damage_.code.symbols());
    for (std::uint32_t neighbour : neighbours_) {
      equations_.add_row(next, dependence_, neighbour);
    }
    reduce_next_row();
    const auto pivot = equations_.last_one(next);
    if (!pivot) {
      return false;
    }
    origins_.flip(next, next);
    for (std::size_t row = 0; row < next; ++row) {
      if (equations_.test(row, *pivot)) {
        equations_.add_row(row, equations_, next);
        origins_.add_row(row, origins_, next);
      }
    }
    pivots_.push_back(*pivot);
    return true;
  }

  void solve_inactive() {
    std::vector<std::uint32_t> unused = damage_.erasures;
    for (const Pivot& pivot : order_) {
      if (pivot.check != kNoCheck) {
        unused[pivot.check] = 0;
      }
    }
    std::vector<Value> right_sides;
    for (CheckId check = 0; check < unused.size() && pivots_.size() < inactive_count_; ++check) {
      if (unused[check] > 0 && add_equation(check)) {
        const Value survivors = split_check(check, damage_.code.symbols());
        right_sides.push_back(sum_with_neighbours(survivors, &Unknown::partial));
      }
    }
    for (std::size_t row = 0; row < pivots_.size(); ++row) {
      for (std::uint32_t origin : origins_.ones(row)) {
        add_term(right_sides[origin]);
      }
      inactive_values_[pivots_[row]] = finish_sum();
    }
  }

  // A symbol is corrected by its inactive symbols or computed anew from its check, whichever takes
  // fewer terms.
  void find_full_values() {
    for (std::uint32_t position = 0; position < order_.size(); ++position) {
      const Pivot pivot = order_[position];
      Unknown& unknown = unknowns_[position];
      const std::vector<std::uint32_t> inactive = dependence_.ones(position);
      if (inactive.empty()) {
        unknown.full = unknown.partial;
      } else if (pivot.check == kNoCheck) {
        unknown.full = inactive_values_[inactive.front()];
      } else if (inactive.size() < damage_.erasures[pivot.check]) {
        add_term(unknown.partial);
        for (std::uint32_t index : inactive) {
          add_term(inactive_values_[index]);
        }
        unknown.full = finish_sum();
      } else {
        list_neighbours(pivot.check, pivot.symbol);
        unknown.full = sum_with_neighbours(unknown.survivors, &Unknown::full);
      }
    }
  }

  bool is_determined(std::uint32_t position) {
    const std::size_t next = pivots_.size();
    if (next == inactive_count_) {
      return true;
    }
    equations_.clear_row(next);
    equations_.add_row(next, dependence_, position);
    reduce_next_row();
    return !equations_.last_one(next);
  }

  const Damage& damage_;
  std::span<const Pivot> order_;
  std::size_t inactive_count_;
  Formula formula_;
  // By symbol: its place in the order, which indexes unknowns_ and dependence_.
  std::vector<std::uint32_t> position_;
  std::vector<Unknown> unknowns_;
  BitMatrix dependence_;
  // By equation: its inactive symbols, which kept checks it is the sum of, and its pivot. The
  // matrices have one more row to work in.
  BitMatrix equations_;
  BitMatrix origins_;
  std::vector<std::size_t> pivots_;
  std::vector<Value> inactive_values_;
  std::vector<Value> terms_;
  std::vector<std::uint32_t> neighbours_;
};

}  // namespace

Formula solve(const Damage& damage, std::span<const Pivot> order) {
  return InactivationSolver(damage, order).run();
}

}  // namespace ldpcfs::codec
