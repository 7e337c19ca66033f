// The jobs that an owner can ask for, each as a sequence of steps that can be run again.
//
// A job's place is the state of the pool itself: who is draining, which columns have moved, which
// segments have the wrong code. So the same request resumes it, after Ctrl-C or a crash.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

std::string job_name(JobRequest::Kind kind);

// Names of jobs.
using ResumedJobs = std::vector<std::string>;

// The jobs on members or on the code that were begun and have not ended, most urgent first.
ResumedJobs unfinished_jobs(Volume& volume);

// Why one of those waits for members; empty if none does.
std::string job_obstacle(Volume& volume);

// Whether the next two have something to do.
bool has_work_to_resume(Volume& volume, const ResumedJobs& jobs);
// Catches up returned members, and finishes a replace if that is among `jobs`.
void restore_parity(const JobContext& job, const ResumedJobs& jobs);
// Ends `jobs`, unless they have to wait, and restores the parity of what was written on too few.
void resume_jobs(const JobContext& job, const ResumedJobs& jobs);

// Refuses a bad request before it changes anything. Returns the rest of the job, which may be run
// again after it has given way to another. `request` must outlive that.
JobSteps begin_job(const JobContext& job, const JobRequest& request, Returns& returns);

// For "add" and "convert": what has not been moved yet stays as it is.
void give_up_job(Volume& volume, const std::string& name);

void drop_retired_members(const JobContext& job);

}  // namespace ldpcfs
