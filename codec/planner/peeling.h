// Orders the erased symbols so that each follows from one check and the symbols before it.
#pragma once

#include "codec/planner/damage.h"

namespace ldpcfs::codec {

// Begins with `preferred`, which must be such an order itself, and then always takes the check that
// costs the fewest reads. Where no check has a single unknown left, a symbol is inactivated: it
// enters the order with kNoCheck and is solved for later. Without an inactivation the order ends
// at the last wanted symbol; with one it holds every erased symbol.
std::vector<Pivot> peel(const Damage& damage, std::span<const Pivot> preferred);

}  // namespace ldpcfs::codec
