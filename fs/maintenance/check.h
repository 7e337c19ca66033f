// fsck and scrub.
#pragma once

#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Verifies everything. With `request.repair`, it heals, rebuilds missing members onto the spares,
// and restores the parity on the remaining members if spares are lacking.
void check_pool(const JobContext& job, const JobRequest& request, Returns& returns);

void scrub_pool(const JobContext& job);

}  // namespace ldpcfs
