// Simulated annealing over the choice of a check for each wanted symbol.
#include "codec/planner/overlap.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

namespace ldpcfs::codec {
namespace {

// The symbols that a choice of checks reads, and what they cost.
class ReadSet {
 public:
  // One read less is worth this many more runs of consecutive rows.
  static constexpr int kReadCost = 10;
  static constexpr int kRunCost = 1;

  explicit ReadSet(const Damage& damage)
      : cells_of_(damage.code.checks().size()),
        readers_((damage.code.rows() + 1) * damage.code.columns() + 1),
        damage_(damage) {}

  // Each check must be prepared before it is added.
  void prepare(CheckId check) {
    for (SymbolId symbol : damage_.code.checks()[check]) {
      if (!damage_.is_erased[symbol]) {
        cells_of_[check].push_back(1 + symbol + symbol / damage_.code.rows());
      }
    }
  }

  void add(CheckId check) {
    int change = 0;
    for (std::uint32_t cell : cells_of_[check]) {
      change += static_cast<int>(readers_[cell]++ == 0) * cost_of(cell);
    }
    cost_ += change;
  }

  void remove(CheckId check) {
    int change = 0;
    for (std::uint32_t cell : cells_of_[check]) {
      change += static_cast<int>(--readers_[cell] == 0) * cost_of(cell);
    }
    cost_ -= change;
  }

  int cost() const {
    return cost_;
  }

 private:
  // A read starts a run, extends one, or joins two.
  int cost_of(std::uint32_t cell) const {
    const int neighbours =
        static_cast<int>(readers_[cell - 1] != 0) + static_cast<int>(readers_[cell + 1] != 0);
    return kReadCost + kRunCost * (1 - neighbours);
  }

  // The cells are the symbols, with one that is never read before and after each column.
  std::vector<std::vector<std::uint32_t>> cells_of_;
  std::vector<std::uint16_t> readers_;
  const Damage& damage_;
  int cost_ = 0;
};

class OverlapSearch {
 public:
  explicit OverlapSearch(const Damage& damage) : damage_(damage), reads_(damage) {
    for (SymbolId symbol : damage.wanted) {
      Target target{.symbol = symbol};
      for (CheckId check : damage.checks_of[symbol]) {
        if (damage.erasures[check] == 1) {
          target.options.push_back(check);
          reads_.prepare(check);
        }
      }
      if (!target.options.empty()) {
        choices_.push_back(cheapest_option(target));
        reads_.add(choices_.back());
        targets_.push_back(std::move(target));
      }
    }
    use_inner_checks();
  }

  std::vector<Pivot> run() {
    const bool has_choice = std::any_of(targets_.begin(), targets_.end(), [](const Target& target) {
      return target.options.size() > 1;
    });
    if (has_choice && targets_.size() > 1) {
      anneal();
    }
    std::vector<Pivot> pivots;
    for (std::size_t index = 0; index < targets_.size(); ++index) {
      pivots.push_back({targets_[index].symbol, choices_[index]});
    }
    // An inner check needs its other symbols first.
    std::stable_partition(pivots.begin(), pivots.end(),
                          [&](const Pivot& pivot) { return damage_.erasures[pivot.check] == 1; });
    return pivots;
  }

 private:
  struct Target {
    SymbolId symbol = 0;
    std::vector<CheckId> options;
    // A check made of targets alone, such as a lost column's own. It gives one of them for free.
    CheckId inner = kNoCheck;
  };

  CheckId cheapest_option(const Target& target) {
    CheckId best = kNoCheck;
    int best_cost = std::numeric_limits<int>::max();
    for (CheckId check : target.options) {
      reads_.add(check);
      if (reads_.cost() < best_cost) {
        best_cost = reads_.cost();
        best = check;
      }
      reads_.remove(check);
    }
    return best;
  }

  // The index of the symbol's target, or the number of targets.
  std::size_t find_target(SymbolId symbol) const {
    const auto found =
        std::lower_bound(targets_.begin(), targets_.end(), symbol,
                         [](const Target& target, SymbolId id) { return target.symbol < id; });
    const bool present = found != targets_.end() && found->symbol == symbol;
    return present ? found - targets_.begin() : targets_.size();
  }

  // The inner checks in use are disjoint, so that none waits for another.
  void use_inner_checks() {
    holder_.resize(damage_.erasures.size());
    for (CheckId check = 0; check < damage_.erasures.size(); ++check) {
      const Check& symbols = damage_.code.checks()[check];
      const auto is_free_target = [&](SymbolId symbol) {
        const std::size_t index = find_target(symbol);
        return index < targets_.size() && targets_[index].inner == kNoCheck;
      };
      if (symbols.size() < 2 || damage_.erasures[check] != symbols.size() ||
          !std::all_of(symbols.begin(), symbols.end(), is_free_target)) {
        continue;
      }
      for (SymbolId symbol : symbols) {
        targets_[find_target(symbol)].inner = check;
      }
      holder_[check] = find_target(symbols.back());
      choose(holder_[check], check);
    }
  }

  void choose(std::size_t index, CheckId check) {
    reads_.remove(choices_[index]);
    choices_[index] = check;
    reads_.add(check);
  }

  CheckId random_option(std::size_t index) {
    const std::vector<CheckId>& options = targets_[index].options;
    return options[random_() % options.size()];
  }

  // Gives one target another check, and undoes that if the cost rises by more than `allowance`.
  void try_move(int allowance) {
    const std::size_t index = random_() % targets_.size();
    const Target& target = targets_[index];
    const CheckId before = choices_[index];
    const int limit = reads_.cost() + allowance;
    if (before == target.inner) {
      return;
    }
    if (target.inner != kNoCheck && random_() % 4 == 0) {
      const std::size_t holder = holder_[target.inner];
      choose(holder, random_option(holder));
      choose(index, target.inner);
      if (reads_.cost() > limit) {
        choose(index, before);
        choose(holder, target.inner);
      } else {
        holder_[target.inner] = index;
      }
    } else if (const CheckId check = random_option(index); check != before) {
      choose(index, check);
      if (reads_.cost() > limit) {
        choose(index, before);
      }
    }
  }

  // A plan for one whole column serves a whole rebuild, and earns a long search. Any other pattern
  // may be met just once.
  std::size_t move_count() const {
    constexpr std::size_t kRebuildWork = 120'000;
    constexpr std::size_t kMovesForOneUse = 16;
    const unsigned rows = damage_.code.rows();
    const bool rebuild = damage_.erased.size() == rows && damage_.wanted.size() == rows &&
                         damage_.erased.front() / rows == damage_.erased.back() / rows;
    const std::size_t degree = damage_.code.checks()[targets_.front().options.front()].size();
    return std::max(kMovesForOneUse * targets_.size(), rebuild ? kRebuildWork / degree : 0);
  }

  // The temperature falls several times over, since the best choices lie far apart.
  void anneal() {
    constexpr std::size_t kMovesPerTargetAndCooling = 200;
    constexpr double kHottest = 1.2 * ReadSet::kReadCost;
    constexpr double kColdest = 0.2 * ReadSet::kReadCost;
    const std::size_t moves = move_count();
    const std::size_t period = std::min(moves, kMovesPerTargetAndCooling * targets_.size());
    std::vector<CheckId> best = choices_;
    int best_cost = reads_.cost();
    for (std::size_t move = 0; move < moves; ++move) {
      const double progress = static_cast<double>(move % period) / static_cast<double>(period);
      const double temperature = kHottest + (kColdest - kHottest) * progress;
      const double chance = static_cast<double>(random_()) / std::minstd_rand::modulus;
      try_move(static_cast<int>(-temperature * std::log(chance)));
      if (reads_.cost() < best_cost) {
        best_cost = reads_.cost();
        best = choices_;
      }
    }
    choices_ = std::move(best);
  }

  const Damage& damage_;
  ReadSet reads_;
  std::vector<Target> targets_;
  // By target.
  std::vector<CheckId> choices_;
  // By inner check: the target that uses it.
  std::vector<std::uint32_t> holder_;
  std::minstd_rand random_;
};

}  // namespace

std::vector<Pivot> overlapping_checks(const Damage& damage) {
  return OverlapSearch(damage).run();
}

}  // namespace ldpcfs::codec
