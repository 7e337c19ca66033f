// Stores a formula's sums end to end, so that building one allocates little.
#include "codec/planner/formula.h"

namespace ldpcfs::codec {

Formula::Formula(unsigned symbols, unsigned givens)
    : symbols_(symbols), givens_(givens), starts_(givens + 1) {}

Formula::Value Formula::add_sum(std::span<const Value> terms) {
  terms_.insert(terms_.end(), terms.begin(), terms.end());
  starts_.push_back(terms_.size());
  return values() - 1;
}

void Formula::add_output(SymbolId symbol, Value value) {
  outputs_.push_back({symbol, value});
}

void Formula::add_loss(SymbolId symbol) {
  losses_.push_back(symbol);
}

unsigned Formula::symbols() const {
  return symbols_;
}

unsigned Formula::givens() const {
  return givens_;
}

Formula::Value Formula::values() const {
  return symbols_ + starts_.size() - 1;
}

std::span<const Formula::Value> Formula::terms(Value sum) const {
  const std::size_t index = sum - symbols_;
  return std::span(terms_).subspan(starts_[index], starts_[index + 1] - starts_[index]);
}

const std::vector<Formula::Output>& Formula::outputs() const {
  return outputs_;
}

const std::vector<SymbolId>& Formula::losses() const {
  return losses_;
}

std::vector<std::uint32_t> Formula::uses() const {
  std::vector<std::uint32_t> counts(values());
  for (const Output& output : outputs_) {
    ++counts[output.value];
  }
  for (Value sum = values(); sum-- > symbols_;) {
    if (counts[sum] > 0) {
      for (Value term : terms(sum)) {
        ++counts[term];
      }
    }
  }
  return counts;
}

}  // namespace ldpcfs::codec
