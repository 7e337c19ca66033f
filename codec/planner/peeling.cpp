// Peeling with inactivation, on the graph alone.
#include "codec/planner/peeling.h"

#include <algorithm>
#include <functional>
#include <queue>

namespace ldpcfs::codec {
namespace {

class PeelingOrder {
 public:
  explicit PeelingOrder(const Damage& damage)
      : damage_(damage),
        open_(damage.is_erased),
        unknowns_(damage.erasures),
        cost_(unknowns_.size()),
        wanted_left_(damage.wanted.size()) {
    for (CheckId check = 0; check < unknowns_.size(); ++check) {
      cost_[check] = damage.code.checks()[check].size() - unknowns_[check];
      if (unknowns_[check] == 1) {
        ready_.emplace(cost_[check], check);
      }
    }
  }

  std::vector<Pivot> run(std::span<const Pivot> preferred) {
    for (const Pivot& pivot : preferred) {
      take(pivot);
    }
    bool inactivated = false;
    while (inactivated ? order_.size() < damage_.erased.size() : wanted_left_ > 0) {
      if (ready_.empty()) {
        take({symbol_to_inactivate(), kNoCheck});
        inactivated = true;
        continue;
      }
      const CheckId check = ready_.top().second;
      ready_.pop();
      if (unknowns_[check] == 1) {
        take({first_open(damage_.code.checks()[check]), check});
      }
    }
    return std::move(order_);
  }

 private:
  using Candidate = std::pair<std::uint32_t, CheckId>;

  void take(Pivot pivot) {
    order_.push_back(pivot);
    open_[pivot.symbol] = false;
    wanted_left_ -= damage_.is_wanted[pivot.symbol] ? 1 : 0;
    const std::uint32_t cost = pivot.check == kNoCheck ? 0 : cost_[pivot.check];
    for (CheckId check : damage_.checks_of[pivot.symbol]) {
      cost_[check] = std::min(cost_[check] + cost, kMaxEdges);
      if (--unknowns_[check] == 1) {
        ready_.emplace(cost_[check], check);
      }
    }
  }

  SymbolId first_open(std::span<const SymbolId> symbols) const {
    return *std::find_if(symbols.begin(), symbols.end(), [&](SymbolId id) { return open_[id]; });
  }

  // A symbol of the check that is closest to being usable.
  SymbolId symbol_to_inactivate() const {
    CheckId best = kNoCheck;
    for (CheckId check = 0; check < unknowns_.size(); ++check) {
      if (unknowns_[check] > 0 && (best == kNoCheck || unknowns_[check] < unknowns_[best])) {
        best = check;
      }
    }
    return best == kNoCheck ? first_open(damage_.erased) : first_open(damage_.code.checks()[best]);
  }

  const Damage& damage_;
  // By symbol: erased and not yet in the order.
  std::vector<bool> open_;
  // By check: its open symbols, and the reads behind its others (shared ones count repeatedly).
  std::vector<std::uint32_t> unknowns_;
  std::vector<std::uint32_t> cost_;
  std::priority_queue<Candidate, std::vector<Candidate>, std::greater<>> ready_;
  std::size_t wanted_left_;
  std::vector<Pivot> order_;
};

}  // namespace

std::vector<Pivot> peel(const Damage& damage, std::span<const Pivot> preferred) {
  return PeelingOrder(damage).run(preferred);
}

}  // namespace ldpcfs::codec
