// Works out a pool's status.
#pragma once

#include <optional>

#include "fs/files/filesystem.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

PoolStatus survey_pool(Filesystem& files, const std::optional<JobStatus>& running);

}  // namespace ldpcfs
