// Works out a pool's status.
#pragma once

#include <optional>

#include "fs/files/filesystem.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

// `shortage` is why the last job ran out of room, if it did.
PoolStatus survey_pool(Filesystem& files, const std::optional<JobStatus>& running,
                       const std::string& shortage);

}  // namespace ldpcfs
