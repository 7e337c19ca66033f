// Shortens the reads of a formula with few outputs.
#pragma once

#include "codec/planner/damage.h"
#include "codec/planner/formula.h"

namespace ldpcfs::codec {

// Beyond this the outputs' reads together cover nearly all that the formula reads anyway.
inline constexpr std::size_t kMostFlattenedOutputs = 4;

// Writes each output as one sum of surviving symbols. Those that enter an even number of times
// cancel, and an intact check is added wherever it takes out more symbols than it brings in.
Formula flatten(const Damage& damage, const Formula& formula);

}  // namespace ldpcfs::codec
