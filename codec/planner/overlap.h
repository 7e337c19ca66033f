// Picks checks whose reads overlap, so that a repair reads fewer symbols than the checks hold.
#pragma once

#include "codec/planner/damage.h"

namespace ldpcfs::codec {

// A start for peel(): a check for each wanted symbol that is the only erasure in some check. The
// search is deterministic, and spends a read more where that gives much longer runs of rows.
std::vector<Pivot> overlapping_checks(const Damage& damage);

}  // namespace ldpcfs::codec
