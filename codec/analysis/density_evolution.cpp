// Density evolution on the erasure channel, for the graph that failing columns induce.
#include "codec/analysis/density_evolution.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "codec/analysis/sampling.h"
#include "codec/code.h"

namespace ldpcfs::codec {
namespace {

// Stands for the limit at 0, where a threshold is the stability bound.
constexpr double kLeastErasure = 1e-12;

// lambda(x), given the symbols' shares of edges.
double symbol_erasure(const DegreeShares& edges, double x) {
  double sum = 0;
  for (std::size_t degree = edges.size() - 1; degree >= 1; --degree) {
    sum = sum * x + edges[degree];
  }
  return sum;
}

// 1 - (1 - x)^count, without cancellation at small x.
double any_erased(std::size_t count, double x) {
  return count == 0 ? 0 : -std::expm1(static_cast<double>(count) * std::log1p(-x));
}

// 1 - rho(1 - x), given the checks' shares of edges.
double check_erasure(const DegreeShares& edges, double x) {
  double sum = 0;
  for (std::size_t degree = 2; degree < edges.size(); ++degree) {
    if (edges[degree] > 0) {
      sum += edges[degree] * any_erased(degree - 1, x);
    }
  }
  return sum;
}

// The infimum of x / round(x) on (0, 1], and at most 1: a grid finds the deepest valley, and finer
// grids its floor.
double largest_converging_fraction(const std::function<double(double)>& round) {
  double least = 1;
  double left = kLeastErasure;
  double right = 1;
  for (const int steps : {2000, 100, 100, 100}) {
    const double step = (right - left) / steps;
    double deepest = left;
    double depth = HUGE_VAL;
    for (int i = 0; i <= steps; ++i) {
      const double x = std::min(1.0, left + step * i);
      const double next = round(x);
      if (next > 0 && x / next < depth) {
        depth = x / next;
        deepest = x;
      }
    }
    least = std::min(least, depth);
    left = std::max(kLeastErasure, deepest - step);
    right = std::min(1.0, deepest + step);
  }
  // Drops what kLeastErasure and rounding add to a threshold such as 0, 1/5 or 1.
  return std::round(least * 1e9) / 1e9;
}

double binomial_mass(long tries, long hits, double chance) {
  if (hits > tries) {
    return 0;
  }
  if (chance >= 1) {
    return hits == tries ? 1 : 0;
  }
  // By logarithms, since a 1D check may have thousands of symbols.
  double logarithm = static_cast<double>(tries - hits) * std::log1p(-chance);
  for (long i = 0; i < hits; ++i) {
    logarithm += std::log(chance * static_cast<double>(tries - i) / static_cast<double>(i + 1));
  }
  return std::exp(logarithm);
}

// The chance that `hits` of a check's `degree` symbols lie in failing columns (equations 16 to 18).
double induced_mass(long degree, long hits, ColumnFailure failure, ColumnChoice choice) {
  const long n = failure.columns;
  const long r = failure.failing;
  if (choice == ColumnChoice::kUnrestricted) {
    return binomial_mass(degree, hits, static_cast<double>(r) / static_cast<double>(n));
  }
  if (choice == ColumnChoice::kIndependent) {
    return binomial_mass(r, hits, static_cast<double>(degree) / static_cast<double>(n));
  }
  return choose(r, hits) * choose(n - r, degree - hits) / choose(n, degree);
}

DegreeShares induced_checks(const DegreeShares& checks, ColumnFailure failure,
                            ColumnChoice choice) {
  if (failure.failing == 0 || failure.failing > failure.columns) {
    throw Error(fmt::format("the failing disks must number from 1 to {}, not {}", failure.columns,
                            failure.failing));
  }
  const bool unrestricted = choice == ColumnChoice::kUnrestricted;
  DegreeShares induced(unrestricted ? checks.size() : failure.failing + 1, 0.0);
  for (std::size_t degree = 1; degree < checks.size(); ++degree) {
    if (checks[degree] == 0) {
      continue;
    }
    if (!unrestricted && degree > failure.columns) {
      throw Error(fmt::format("a check of degree {} needs at least {} disks, not {}", degree,
                              degree, failure.columns));
    }
    for (std::size_t hits = 0; hits < induced.size(); ++hits) {
      induced[hits] += checks[degree] * induced_mass(static_cast<long>(degree),
                                                     static_cast<long>(hits), failure, choice);
    }
  }
  return induced;
}

}  // namespace

double design_rate(const Degrees& degrees) {
  return 1 - mean_degree(degrees.symbols) / mean_degree(degrees.checks);
}

Degrees induced_degrees(const Degrees& degrees, ColumnFailure failure, ColumnChoice choice) {
  return {degrees.symbols, induced_checks(degrees.checks, failure, choice)};
}

double erasure_threshold(const Degrees& degrees) {
  const DegreeShares lambda = to_edge_shares(degrees.symbols);
  const DegreeShares rho = to_edge_shares(degrees.checks);
  if (degrees.symbols[0] > 0) {
    return 0;
  }
  // No check has two unknowns. Equation 3 would still fail symbols that have a single check.
  if (check_erasure(rho, 1) == 0) {
    return 1;
  }
  return largest_converging_fraction(
      [&](double x) { return symbol_erasure(lambda, check_erasure(rho, x)); });
}

double ideal_pmds_threshold(unsigned parity, unsigned check_degree, ColumnFailure failure) {
  const DegreeShares checks = single_degree(check_degree);
  const DegreeShares met = to_edge_shares(induced_checks(checks, failure, ColumnChoice::kDistinct));
  if (failure.failing <= parity) {
    return 1;
  }
  const DegreeShares planned =
      to_edge_shares(induced_checks(checks, {failure.columns, parity}, ColumnChoice::kDistinct));
  // By Proposition 4, lambda is the inverse of x -> 1 - rho(1 - x) at `parity` failing columns.
  const auto lambda = [&planned](double y) {
    double low = 0;
    double high = 1;
    while (high - low > 1e-13 * high) {
      const double middle = (low + high) / 2;
      if (check_erasure(planned, middle) < y) {
        low = middle;
      } else {
        high = middle;
      }
    }
    return high;
  };
  return largest_converging_fraction([&](double x) { return lambda(check_erasure(met, x)); });
}

double rate_bound(const DegreeShares& checks, ColumnFailure failure, ColumnChoice choice,
                  double erasure) {
  const DegreeShares induced = induced_checks(checks, failure, choice);
  const double fraction = std::max(erasure, kLeastErasure);
  double touched = 0;
  for (std::size_t degree = 1; degree < induced.size(); ++degree) {
    touched += induced[degree] * any_erased(degree, fraction);
  }
  return 1 - failure.failing * fraction / (failure.columns * touched);
}

}  // namespace ldpcfs::codec
