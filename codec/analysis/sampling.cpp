// Counting, random subsets and confidence intervals.
#include "codec/analysis/sampling.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/families/subsets.h"

namespace ldpcfs::codec {

double choose(long n, long k) {
  if (k < 0 || k > n) {
    return 0;
  }
  // The shorter product rounds less.
  return subset_count(n, std::min(k, n - k));
}

Estimate exact_share(double value) {
  return {value, value, value, 0};
}

Estimate sampled_share(std::uint64_t hits, std::uint64_t trials) {
  const auto count = static_cast<double>(trials);
  const double share = static_cast<double>(hits) / count;
  const double shift = kStandardErrorsFor95 * kStandardErrorsFor95 / count;
  const double centre = (share + shift / 2) / (1 + shift);
  const double reach =
      kStandardErrorsFor95 * std::sqrt((share * (1 - share) + shift / 4) / count) / (1 + shift);
  return {share, hits == 0 ? 0 : centre - reach, hits == trials ? 1 : centre + reach, trials};
}

Estimate complement(const Estimate& share) {
  return {1 - share.value, 1 - share.high, 1 - share.low, share.trials};
}

Sampler::Sampler(std::uint64_t seed) : engine_(seed) {}

unsigned Sampler::below(unsigned bound) {
  return static_cast<unsigned>(engine_() % bound);
}

bool Sampler::happens(double probability) {
  return static_cast<double>(engine_() >> 11) * 0x1p-53 < probability;
}

std::span<const unsigned> Sampler::subset(unsigned bound, unsigned count) {
  if (order_.size() != bound) {
    order_.resize(bound);
    std::iota(order_.begin(), order_.end(), 0U);
  }
  for (unsigned i = 0; i < count; ++i) {
    std::swap(order_[i], order_[i + below(bound - i)]);
  }
  return {order_.data(), count};
}

}  // namespace ldpcfs::codec
