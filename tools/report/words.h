// The words in which a pool's state is told, the same in text, JSON, metrics, the log and the hook.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/status.h"

namespace ldpcfs::tools {

std::string state_name(PoolStatus::State state);
std::string state_name(MemberStatus::State state);
// That, or "offline".
std::string state_name(const MemberStatus& member);
std::string state_name(SpareStatus::State state);
// "running", "queued", "paused", "waiting" or "interrupted".
std::string state_name(const JobStatus& job);
std::string result_name(EndedJob::Result result);

// As "degraded: 1 of 8 members missing, 1 more disk may fail".
std::string describe_health(const PoolStatus& status);

// What a command takes for the member: its path, or its id if the pool knows no path.
std::string member_name(const MemberStatus& member);
// Empty unless the member is slow, or reads go around it.
std::string describe_latency(const MemberStatus& member);
std::vector<std::string> missing_paths(const PoolStatus& status);

// As "42% of 1.5 TiB, 180 MiB/s, 1 h 24 min left".
std::string describe_progress(const JobStatus& job);
// With its name, and why it is not running.
std::string describe_job(const JobStatus& job);
std::string describe_ended_job(const EndedJob& job);

}  // namespace ldpcfs::tools
