// Park, Lee and Moon search for the largest erasure fraction e that keeps their equations 9 and 10
// feasible. With t = 1 / e as one more unknown, equation 9 is linear:
//
//   lambda(1 - (1 - x)^(dc - 1)) <= t x
//
// It holds by itself for x > e, so one program over all of (0, 1] is enough.
//
// The unknowns are lambda_2, ..., lambda_max, and then t.
#include "codec/analysis/degree_program.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "codec/code.h"

namespace ldpcfs::codec {
namespace {

// Lets 0.667 stand for 2/3.
constexpr double kMeanDegreeSlack = 0.01;
constexpr int kDesignGridPoints = 600;

// Equation 10.
double mean_symbol_degree(const DegreeGoal& goal) {
  const unsigned least = least_check_degree(goal.rate);
  if (goal.max_symbol_degree < 2 || goal.max_symbol_degree > kMaxDesignDegree) {
    throw Error(fmt::format("the highest symbol degree must be from 2 to {}, not {}",
                            kMaxDesignDegree, goal.max_symbol_degree));
  }
  if (goal.check_degree < least) {
    throw Error(fmt::format("at rate {:.4g} a repair reads at least {} symbols (check degree {})",
                            goal.rate, least - 1, least));
  }
  if (goal.check_degree > kMaxDesignDegree) {
    throw Error(fmt::format("a check of degree {} would need more than {} disks", goal.check_degree,
                            kMaxDesignDegree));
  }
  const double mean = (1 - goal.rate) * goal.check_degree;
  if (mean > goal.max_symbol_degree + kMeanDegreeSlack) {
    throw Error(fmt::format(
        "rate {:.4g} with checks of degree {} needs a mean symbol degree of {:.4g}, above the "
        "highest allowed, {}",
        goal.rate, goal.check_degree, mean, goal.max_symbol_degree));
  }
  return std::clamp<double>(mean, 2, goal.max_symbol_degree);
}

// Equation 9 at one x, divided by x. At x = 0 that is the stability condition.
LinearConstraint decoding_constraint(const DegreeGoal& goal, double x) {
  const double others = goal.check_degree - 1;
  const double erased = 1 - std::pow(1 - x, others);
  LinearConstraint constraint;
  double term = x > 0 ? erased / x : others;
  for (unsigned degree = 2; degree <= goal.max_symbol_degree; ++degree) {
    // Vanishing coefficients only upset a solver's scaling.
    constraint.coefficients.push_back(term < 1e-9 ? 0 : term);
    term *= erased;
  }
  constraint.coefficients.push_back(-1);
  return constraint;
}

}  // namespace

unsigned least_check_degree(double rate) {
  if (!(rate > 0 && rate < 1)) {
    throw Error(fmt::format("the rate must lie between 0 and 1, not {}", rate));
  }
  const double degree = std::ceil((2 - kMeanDegreeSlack) / (1 - rate));
  return static_cast<unsigned>(std::min(degree, 1e9));
}

LinearProgram degree_program(const DegreeGoal& goal) {
  LinearConstraint rate{{}, 1 / mean_symbol_degree(goal), true};
  LinearConstraint total{{}, 1, true};
  for (unsigned degree = 2; degree <= goal.max_symbol_degree; ++degree) {
    rate.coefficients.push_back(1.0 / degree);
    total.coefficients.push_back(1);
  }
  rate.coefficients.push_back(0);
  total.coefficients.push_back(0);

  LinearProgram program{std::vector<double>(goal.max_symbol_degree, 0.0), {rate, total}};
  program.cost.back() = 1;
  for (int i = 0; i <= kDesignGridPoints; ++i) {
    // Denser near 0, where high check degrees put all the curvature.
    const double place = static_cast<double>(i) / kDesignGridPoints;
    program.constraints.push_back(decoding_constraint(goal, place * place));
  }
  return program;
}

Degrees degrees_of_solution(const DegreeGoal& goal, std::span<const double> solution) {
  if (solution.size() != goal.max_symbol_degree) {
    throw Error(fmt::format("the solution has {} values, and the linear program {} unknowns",
                            solution.size(), goal.max_symbol_degree));
  }
  DegreeShares edges(goal.max_symbol_degree + 1, 0.0);
  for (unsigned degree = 2; degree <= goal.max_symbol_degree; ++degree) {
    const double share = solution[degree - 2];
    edges[degree] = share < 1e-7 ? 0 : share;
  }
  return {to_node_shares(edges), single_degree(goal.check_degree)};
}

}  // namespace ldpcfs::codec
