// Turns a formula into a program.
#pragma once

#include "codec/planner/formula.h"
#include "codec/planner/program.h"

namespace ldpcfs::codec {

struct Schedule {
  Program program;
  // Where the program expects each given sum of the formula.
  std::vector<Slot> givens;
};

// Drops the sums that no output needs, and merges each sum that is used once into its user. Until
// an output is computed, its symbol serves as a temporary.
Schedule schedule(const Formula& formula);

}  // namespace ldpcfs::codec
