// Changes the size of a member, and with it the place of its far superblocks.
//
// Invariants:
// - The size changes in one commit. Before it, all that lay past the new end or at the new site has
//   been moved with its protection, and no root that can be opened names those zones.
// - The old site keeps its zone until both slots of the new one are durable. It is then erased.
// - A job that is stopped or fails leaves the size as it was. What has moved stays moved.
// - Nothing is written that the first release of the format cannot read.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Refuses a bad request, or a size at which the data would not fit, before it changes anything.
void resize_disk(const JobContext& job, const JobRequest& request);

// For a pool that has just been opened: each member without a cap takes all of its disk. One that
// cannot is left as it is, with a warning.
void grow_members(Volume& volume);

// Erases the superblocks that a crash has left at a site which the member no longer has. No zone
// may be taken on it meanwhile.
void erase_former_sites(Store& store, const MemberPtr& member);

// Notes the members at `paths` that cannot use all of their filesystems.
void note_shortfalls(const JobContext& job, const std::vector<std::string>& paths);

}  // namespace ldpcfs
