// Members that join a volume, return to it or leave it. Each step ends in a commit.
#pragma once

#include <cstdint>

#include "fs/meta/volume.h"

namespace ldpcfs {

// Lists a new device and gives it all of the metadata. `cap` is 0 for none. `leaving`, if given,
// starts to drain in the same commit.
MemberPtr add_member(Volume& volume, const DevicePtr& device, std::uint64_t cap,
                     const MemberPtr& leaving);

// Attaches a disk that was away and has not diverged, and marks the columns that it may lack.
// Returns the last commit that it has. Writes nothing; no stripe may be on its way to the member.
Generation attach_returned(Volume& volume, const MemberPtr& member, const Disk& disk);

// Gives an attached member the pages written after commit `shared`, and makes it active.
void activate_member(Volume& volume, const MemberPtr& member, Generation shared);

// Both of the above, on a volume that is in use.
void take_back_member(Volume& volume, const MemberPtr& member, const Disk& disk);

// Drops the member if no segment has a column on it, and says whether it did. One that may still
// hold symbols that nothing else does is only retired; any other has its superblocks wiped.
bool drop_member(Volume& volume, const MemberPtr& member);

// Rewrites the pages that lack a second copy, if the pool has come to need those.
void mend_twins(Volume& volume);

}  // namespace ldpcfs
