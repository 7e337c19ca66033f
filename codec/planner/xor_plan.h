// The plan of an XOR code.
#pragma once

#include "codec/planner/listed_plan.h"
#include "codec/planner/program.h"
#include "codec/planner/workspace.h"

namespace ldpcfs::codec {

// It recovers what the program writes.
ListedPlanPtr make_xor_plan(Program program, std::vector<SymbolId> lost,
                            std::shared_ptr<Workspace> workspace);

}  // namespace ldpcfs::codec
