// Moves columns from member to member: copied where they can be read, decoded where they cannot.
//
// A column is written in full to its new zone before the layout names it, and its old zone is freed
// only after that is committed, so protection never drops. What has moved stays moved, which is all
// that resuming needs.
#pragma once

#include <functional>
#include <vector>

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

using MemberFilter = std::function<bool(const Member&)>;

// The segment's columns whose members pass `leaving`, ascending.
std::vector<unsigned> columns_on(const SegmentRecord& record, const MemberFilter& leaving);

// Moves the columns of live segments off the members that pass `leaving`, worst segment first, each
// to the emptiest member that the segment does not use. Skips segments for which there is none.
// Returns the segments of which something could not be recovered.
std::vector<SegmentRecord> move_columns_off(const JobContext& job, const MemberFilter& leaving);

// Moves columns from the fullest members to the emptiest until their room is even. A new disk adds
// no usable space while the others are full, because a segment needs a zone on several.
void balance_members(const JobContext& job);

}  // namespace ldpcfs
