// Expands nested sums into sets of surviving symbols.
#include "codec/planner/flatten.h"

#include <algorithm>

namespace ldpcfs::codec {
namespace {

// By value: 1 if the expansion of `output` holds it an odd number of times.
std::vector<std::uint8_t> expand_sum(const Formula& formula, Formula::Value output) {
  std::vector<std::uint8_t> odd(formula.values());
  odd[output] = 1;
  for (Formula::Value sum = output; sum >= formula.symbols(); --sum) {
    if (odd[sum] != 0) {
      for (Formula::Value term : formula.terms(sum)) {
        odd[term] ^= 1;
      }
    }
  }
  return odd;
}

void shorten_by_intact_checks(const Damage& damage, std::vector<std::uint8_t>& odd) {
  for (CheckId check = 0; check < damage.erasures.size(); ++check) {
    if (damage.erasures[check] > 0) {
      continue;
    }
    const Check& symbols = damage.code.checks()[check];
    const std::size_t shared =
        std::count_if(symbols.begin(), symbols.end(), [&](SymbolId id) { return odd[id] != 0; });
    if (2 * shared > symbols.size()) {
      for (SymbolId symbol : symbols) {
        odd[symbol] ^= 1;
      }
    }
  }
}

}  // namespace

Formula flatten(const Damage& damage, const Formula& formula) {
  Formula flat(formula.symbols());
  for (const Formula::Output& output : formula.outputs()) {
    std::vector<std::uint8_t> odd = expand_sum(formula, output.value);
    shorten_by_intact_checks(damage, odd);
    std::vector<Formula::Value> terms;
    for (SymbolId symbol = 0; symbol < formula.symbols(); ++symbol) {
      if (odd[symbol] != 0) {
        terms.push_back(symbol);
      }
    }
    flat.add_output(output.symbol, flat.add_sum(terms));
  }
  for (SymbolId symbol : formula.losses()) {
    flat.add_loss(symbol);
  }
  return flat;
}

}  // namespace ldpcfs::codec
