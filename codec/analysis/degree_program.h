// The degree optimisation of Park, Lee and Moon (Section IV) as a linear program. Solving it is
// left to the caller, so that this library needs no solver.
#pragma once

#include <span>
#include <vector>

#include "codec/analysis/density_evolution.h"

namespace ldpcfs::codec {

inline constexpr unsigned kMaxDesignDegree = 60;

struct DegreeGoal {
  double rate = 0;
  // Of every check. A repair reads one symbol fewer.
  unsigned check_degree = 0;
  // Table I goes no higher.
  unsigned max_symbol_degree = 16;
};

struct LinearConstraint {
  std::vector<double> coefficients;
  double bound = 0;
  // The sum equals the bound, or else is at most the bound.
  bool equality = false;
};

// Minimise cost . x over x >= 0.
struct LinearProgram {
  std::vector<double> cost;
  std::vector<LinearConstraint> constraints;
};

// The least check degree that gives this rate with symbols of degree 2 or more (Theorem 1). Throws
// unless 0 < rate < 1.
unsigned least_check_degree(double rate);

// The program whose optimum has the highest threshold. Throws if no distribution meets the goal.
LinearProgram degree_program(const DegreeGoal& goal);

// The degrees that a solution of degree_program(goal) stands for.
Degrees degrees_of_solution(const DegreeGoal& goal, std::span<const double> solution);

}  // namespace ldpcfs::codec
