// The jobs that an owner can ask for, each as a sequence of steps that can be run again.
//
// A job's place is the state of the pool itself: who is draining, which columns have moved, which
// segments have the wrong code. So the same request resumes it, after Ctrl-C or a crash.
#pragma once

#include <optional>
#include <string>

#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

std::string job_name(JobRequest::Kind kind);

// The job on members or on the code that was begun and has not ended, by its name.
std::optional<std::string> unfinished_job(Volume& volume);

// Why that job waits for members; empty if it does not.
std::string job_obstacle(Volume& volume);

// Whether resume_work() has something to do.
bool has_work_to_resume(Volume& volume, bool owners_jobs_too);
// Catches up returned members and restores the parity of what was written on too few. With
// `owners_jobs_too`, also ends the unfinished job, unless that has to wait.
void resume_work(const JobContext& job, bool owners_jobs_too);

// Each refuses a bad request before it changes anything.
void add_disk(const JobContext& job, const JobRequest& request);
void remove_disk(const JobContext& job, const JobRequest& request);
void replace_disk(const JobContext& job, const JobRequest& request);
void convert_pool(const JobContext& job, const JobRequest& request);

void drop_retired_members(const JobContext& job);

}  // namespace ldpcfs
