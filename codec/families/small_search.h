// Searches for the systematic graph of least overhead with `data` data symbols (the paper's n) and
// `checks` checks (its m, from 1 to 5). Plank and others, sections 5 and 6.
#pragma once

#include <cstdint>
#include <vector>

#include "codec/families/overhead.h"

namespace ldpcfs::codec {

inline constexpr unsigned kMaxSmallChecks = 5;
inline constexpr unsigned kMaxSmallData = 2000;

struct SmallCode {
  ClassCounts classes;
  double overhead = 0;
  // Proven by a theorem or by trying every graph. Otherwise the overhead is an upper bound.
  bool optimal = false;
  // How many graphs were evaluated.
  std::uint64_t tried = 0;
};

// Every graph. Throws if that would take more than about a minute.
SmallCode enumerate_small_codes(unsigned data, unsigned checks);

// The paper's UB_p: each code is the best that the code for one data symbol fewer gives when up to
// `p` symbols are removed and one more than that is added. Throws if it would take more than about
// a minute.
SmallCode perturb_small_codes(unsigned data, unsigned checks, unsigned p);

// The best loosely right-regular, edge-class-equivalent graph whose degrees follow
// optimal_lambda(). Near the optimum from about ten data symbols on.
SmallCode lambda_small_code(unsigned data, unsigned checks);
// The same for a given vector, which has one share for each check.
SmallCode lambda_small_code(unsigned data, const std::vector<double>& lambda);

// The best that the methods above reach in about a second.
SmallCode best_small_code(unsigned data, unsigned checks);

// The least overhead found among the graphs with at most one symbol in a class, which are those
// that survive any two losses. Throws unless data + checks < 2^checks.
SmallCode distinct_small_code(unsigned data, unsigned checks);

// Table 2, by minimising the overhead of an infinite graph. Entry j - 1 is the share of symbols
// that have j checks.
std::vector<double> optimal_lambda(unsigned checks);

// Section 7: the optimal graph for two data symbols, with any number of checks. Its symbols are
// copies of either and of their XOR, as nearly equal in number as can be.
TannerGraph two_data_graph(unsigned checks);

}  // namespace ldpcfs::codec
