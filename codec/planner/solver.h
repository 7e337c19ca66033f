// Solves the checks for the erased symbols, exactly.
#pragma once

#include "codec/planner/damage.h"
#include "codec/planner/formula.h"

namespace ldpcfs::codec {

// `order` comes from peel(). A wanted symbol is an output if the equations determine it, and a
// loss otherwise.
Formula solve(const Damage& damage, std::span<const Pivot> order);

}  // namespace ldpcfs::codec
