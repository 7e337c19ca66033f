// Pauses, resumes and cancels jobs, whether a command or the pool runs them or nobody does.
#pragma once

#include "fs/maintenance/admin.h"
#include "fs/maintenance/job_executor.h"

namespace ldpcfs {

// Those that run or wait for their turn, and then those that were begun and have not ended. Of the
// latter it gives only the name and whether it is paused.
std::vector<JobStatus> list_jobs(JobExecutor& executor);

// With no `name`, each takes all jobs that it can; but only one is ever cancelled. Each throws
// ESRCH if there is none.
AdminReport pause_jobs(JobExecutor& executor, const std::string& name);
AdminReport resume_jobs(JobExecutor& executor, const std::string& name);
AdminReport cancel_job(JobExecutor& executor, const std::string& name);

}  // namespace ldpcfs
