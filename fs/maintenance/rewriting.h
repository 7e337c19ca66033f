// The job that writes files anew in their own order, to defragment them and to widen old data.
//
// It keeps no place: what it has done no longer looks fragmented or narrow.
#pragma once

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Throws ENOENT or EINVAL for a file of the request that is not there, or can have no data.
JobSteps begin_rewrite(const JobContext& job, const JobRequest& request);

}  // namespace ldpcfs
