// Plans for Reed-Solomon codes, run by ISA-L with the instructions that it chooses itself.
#pragma once

#include "codec/planner/listed_plan.h"

namespace ldpcfs::codec {

// Each row is a codeword of ISA-L's Cauchy matrix, and is decoded from its leftmost survivors.
ListedPlanPtr make_reed_solomon_plan(const Code& code, std::span<const SymbolId> erased,
                                     std::span<const SymbolId> wanted);

}  // namespace ldpcfs::codec
