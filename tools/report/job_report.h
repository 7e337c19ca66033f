// What a job did, and the state in which it left the pool.
#pragma once

#include <string>

#include "fs/maintenance/job.h"
#include "tools/output/json.h"

namespace ldpcfs::tools {

struct JobOutcome {
  // False for a check that writes nothing.
  bool could_correct = false;
  JobReport report;
  PoolStatus status;
  // Empty for a pool that is not mounted.
  std::string mount_point;
};

std::string job_text(const JobOutcome& outcome);
// The lost files, each ended by NUL, as paths under the mount point or else under ".".
std::string lost_file_list(const JobOutcome& outcome);
Json job_json(const JobOutcome& outcome);

}  // namespace ldpcfs::tools
