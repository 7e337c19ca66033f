// Turns a formula into a schedule of kernel calls.
#pragma once

#include "codec/planner/formula.h"
#include "codec/planner/listed_plan.h"
#include "codec/planner/workspace.h"

namespace ldpcfs::codec {

// Drops the sums that no output needs, and merges each sum that is used once into its user.
ListedPlanPtr make_xor_plan(const Formula& formula, std::shared_ptr<Workspace> workspace);

}  // namespace ldpcfs::codec
