// Runs ldpcfs-design, the program beside this one that holds the linear-programming solver.
#pragma once

#include "codec/analysis/degree_program.h"

namespace ldpcfs::tools {

// The degrees with the highest threshold. Throws if the goal cannot be met, or the solver is
// missing or fails.
codec::Degrees optimise_degrees(const codec::DegreeGoal& goal);

}  // namespace ldpcfs::tools
