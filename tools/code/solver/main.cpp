// ldpcfs-design: solves the degree optimisation with COIN-OR Clp for `ldpcfs code`. It prints the
// unknowns of codec::degree_program(), one a line.
#include <fmt/core.h>

#include <ClpSimplex.hpp>
#include <cstdio>
#include <exception>
#include <numeric>
#include <string_view>
#include <vector>

#include "codec/analysis/degree_program.h"
#include "codec/text.h"

namespace {

template <typename Number>
Number parse_argument(std::string_view text) {
  const std::optional<Number> value = ldpcfs::codec::text_as<Number>(text);
  if (!value) {
    throw ldpcfs::codec::Error(fmt::format("'{}' is not a number", text));
  }
  return *value;
}

std::vector<double> solve(const ldpcfs::codec::LinearProgram& program) {
  const int unknowns = static_cast<int>(program.cost.size());
  ClpSimplex model;
  model.setLogLevel(0);
  model.resize(0, unknowns);
  for (int column = 0; column < unknowns; ++column) {
    model.setColumnBounds(column, 0, COIN_DBL_MAX);
    model.setObjectiveCoefficient(column, program.cost[column]);
  }
  std::vector<int> columns(unknowns);
  std::iota(columns.begin(), columns.end(), 0);
  for (const ldpcfs::codec::LinearConstraint& row : program.constraints) {
    model.addRow(unknowns, columns.data(), row.coefficients.data(),
                 row.equality ? row.bound : -COIN_DBL_MAX, row.bound);
  }
  // The rows are of one size already, and scaling by their tiny entries costs accuracy.
  model.scaling(0);
  model.dual();
  if (!model.isProvenOptimal()) {
    throw ldpcfs::codec::Error(fmt::format("Clp found no optimum (status {})", model.status()));
  }
  return {model.primalColumnSolution(), model.primalColumnSolution() + unknowns};
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 4) {
    std::fputs(
        "Usage: ldpcfs-design RATE CHECK_DEGREE MAX_SYMBOL_DEGREE\n"
        "This is the solver behind 'ldpcfs code design'; run that instead.\n",
        stderr);
    return 2;
  }
  try {
    const ldpcfs::codec::DegreeGoal goal{parse_argument<double>(argv[1]),
                                         parse_argument<unsigned>(argv[2]),
                                         parse_argument<unsigned>(argv[3])};
    for (const double value : solve(ldpcfs::codec::degree_program(goal))) {
      fmt::print("{}\n", value);
    }
    return std::fflush(stdout) == 0 ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "ldpcfs-design: %s\n", error.what());
    return 1;
  }
}
