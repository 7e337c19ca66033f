// Keeps in the pool's settings which members are failing, and lets a scrub judge them.
#pragma once

#include "fs/maintenance/restriper.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

// Marks the members that were failing when the pool was last open.
void load_failing_members(Volume& volume);
// Durable with the next commit. Does nothing while the pool takes no changes.
void save_failing_members(Volume& volume);
// For a member that has left the pool.
void forget_failing_member(Volume& volume, const Member& member);

// After a scrub that read and healed the whole member, and met `errors` bad blocks on it. It is
// sound with no more than one bad sector, counting those from which the data has moved; with many
// in several scrubs in a row it is failing.
void judge_scrubbed_member(Volume& volume, const MemberPtr& member, std::uint64_t errors);

// Reads a sample of the columns that jobs have moved to the member from its medium, and marks it if
// they are not there. They must have been committed. If too few are bad for that, it returns their
// segments, which need a scrub.
std::vector<SegmentRecord> verify_moved_columns(const JobContext& job, const MemberPtr& member);

}  // namespace ldpcfs
