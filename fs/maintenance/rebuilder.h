// Chooses the columns that a job moves, and the members that they go to. What has moved stays
// moved, which is all that resuming needs.
#pragma once

#include <map>
#include <vector>

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// For a member that leaves, the one that is to have its columns.
using Successors = std::map<const Member*, MemberPtr>;

// Moves the columns of live segments off the members that pass `leaving`, worst segment first, each
// to its member's successor, or else to the emptiest member that the segment does not use. Skips
// those for which there is none. Returns the segments of which something could not be recovered.
std::vector<SegmentRecord> move_columns_off(const JobContext& job, const Roster::Filter& leaving,
                                            const Successors& successors);

// Moves columns from the fullest members to the emptiest until their room is even. A new disk adds
// no usable space while the others are full, because a segment needs a zone on several.
void balance_members(const JobContext& job);

}  // namespace ldpcfs
