// Counting, random subsets and confidence intervals.
#pragma once

#include <cstdint>
#include <random>
#include <span>
#include <vector>

namespace ldpcfs::codec {

// Zero unless 0 <= k <= n.
double choose(long n, long k);

inline constexpr double kStandardErrorsFor95 = 1.959964;

// A figure and its 95% confidence interval. An exact figure is its own interval.
struct Estimate {
  double value = 0;
  double low = 0;
  double high = 0;
  // Zero if the value is exact.
  std::uint64_t trials = 0;
};

Estimate exact_share(double value);
// Wilson's score interval, which stays honest when no trial or every trial hits.
Estimate sampled_share(std::uint64_t hits, std::uint64_t trials);
Estimate complement(const Estimate& share);

// Draws the same values from a seed with every standard library.
class Sampler {
 public:
  explicit Sampler(std::uint64_t seed);

  unsigned below(unsigned bound);
  bool happens(double probability);
  // `count` distinct numbers below `bound`, in random order. Valid until the next call.
  std::span<const unsigned> subset(unsigned bound, unsigned count);

 private:
  std::mt19937_64 engine_;
  std::vector<unsigned> order_;
};

}  // namespace ldpcfs::codec
