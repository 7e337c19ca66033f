// Counts and lists the subsets of a set of at most 63 things.
#pragma once

#include <bit>
#include <cstdint>

namespace ldpcfs::codec {

// The binomial coefficient. Zero if k > n.
inline double subset_count(unsigned n, unsigned k) {
  double count = k > n ? 0 : 1;
  for (unsigned i = 0; i < k && i < n; ++i) {
    count = count * (n - i) / (i + 1);
  }
  return count;
}

inline constexpr std::uint64_t subset_of_one(unsigned element) {
  return std::uint64_t{1} << element;
}

// Calls `visit` with `base` joined to each subset of `set` that has `size` elements, as a bit
// mask, until it returns false. Returns whether it never did.
template <typename Visit>
bool all_subsets(std::uint64_t set, unsigned size, std::uint64_t base, const Visit& visit) {
  if (size == 0) {
    return visit(base);
  }
  while (static_cast<unsigned>(std::popcount(set)) >= size) {
    const std::uint64_t rest = set & (set - 1);
    if (!all_subsets(rest, size - 1, base | (set ^ rest), visit)) {
      return false;
    }
    set = rest;
  }
  return true;
}

}  // namespace ldpcfs::codec
