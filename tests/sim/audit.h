// Checks of the promises that would end a simulation, and so run on a copy of its machine. Each
// cuts the power of the copy first, and throws Failure or Error if the promise is broken.
#pragma once

#include <vector>

#include "tests/sim/model.h"
#include "tests/sim/rig.h"

namespace ldpcfs::sim {

// Promises 1, 2 and 4: loses as many disks as the parity. With `bad_sectors`, which only `ldpc`
// survives, a survivor also gets a bad block in each MiB.
void audit_lost_disks(const Rig& rig, const std::vector<Model>& states, bool bad_sectors,
                      Dice& dice);

// Promises 3 and 5: keeps one sound member, and loses or damages the others. Each file must keep
// its name, no read may give wrong bytes, and fsck must name each file that cannot be read.
void audit_rescue(const Rig& rig, const std::vector<Model>& states, Dice& dice);

// This one runs on the pool itself, and changes nothing: the totals and indexes that it keeps of
// its segments must equal a recount.
void audit_totals(Pool& pool);

}  // namespace ldpcfs::sim
