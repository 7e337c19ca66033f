// Tells the disks which zones are free: a discard on a block device, a hole in a directory.
//
// Invariants:
// - A zone is discarded only if it has been free since before the root that a repair could fall
//   back on, and nobody can take it until the discard has ended.
// - Nothing is kept between runs: the next one starts again.
#pragma once

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// A member that takes no discards is noted. One on which they fail counts as an error.
void trim_pool(const JobContext& job);

}  // namespace ldpcfs
