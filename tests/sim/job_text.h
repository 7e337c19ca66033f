// Jobs and their reports, for a journal.
#pragma once

#include <string>

#include "fs/maintenance/job.h"

namespace ldpcfs::sim {

std::string describe(const JobRequest& request);
std::string describe(const JobReport& report);

}  // namespace ldpcfs::sim
