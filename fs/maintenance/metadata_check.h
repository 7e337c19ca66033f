// The part of fsck that looks at the metadata: pages that are lost, and tables that disagree.
#pragma once

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// How many absent members the owner has given up, by the options of fsck.
std::size_t members_given_up(Store& store, const JobRequest& fsck);
// A repair that gives up lost pages cannot be undone, and a member that is absent may still have
// them. So it needs the owner to have given up on those: `given_up` is how many. Empty if it may go
// ahead.
std::string obstacle_to_repair(const Roster& roster, std::size_t given_up);

void check_metadata(const JobContext& job, bool repair, std::size_t given_up);

}  // namespace ldpcfs
