// Moves what lies in the fenced zones of a member: within that member while it has room, else to
// another, and else by writing the data anew. None of these lowers its protection.
#pragma once

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Returns once no fenced zone is in use and, if the member `shrinks`, it has its headroom outside
// them. Without a `job` it moves things only within the member. Throws ENOSPC, EAGAIN or EBUSY.
void empty_fenced_zones(Volume& volume, const MemberPtr& member, bool shrinks,
                        const JobContext* job);

}  // namespace ldpcfs
