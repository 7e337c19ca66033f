// Works out a pool's status.
#pragma once

#include "fs/files/filesystem.h"
#include "fs/maintenance/job_executor.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

// All but the spares. `resumes` says that the pool is about to take up the jobs that are wished
// for.
PoolStatus survey_pool(Filesystem& files, JobExecutor& executor, bool resumes);

// Keeps what the status says of a member's disk, for the day when that is dead.
void remember_disk(Volume& volume, const Member& member, const std::string& model,
                   const std::string& serial);

// The overdue scrub of a pool that has had none is counted from the first call.
void note_first_use(Volume& volume);

}  // namespace ldpcfs
