// A pool's status for people, for programs and for Prometheus.
#pragma once

#include <string>

#include "fs/maintenance/status.h"
#include "tools/output/json.h"

namespace ldpcfs::tools {

// `mount_point` is empty for a pool that is not mounted.
std::string status_text(const PoolStatus& status, const std::string& mount_point);
// The part of that which has the warnings.
std::string warnings_text(const PoolStatus& status);
Json status_json(const PoolStatus& status, const std::string& mount_point);
// Its jobs, and the last one that ended.
Json jobs_json(const PoolStatus& status);
// In the text exposition format.
std::string status_metrics(const PoolStatus& status, const std::string& mount_point);

}  // namespace ldpcfs::tools
