#include "tools/report/words.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "tools/output/phrases.h"
#include "tools/output/time_text.h"

namespace ldpcfs::tools {

std::string state_name(PoolStatus::State state) {
  constexpr std::array<const char*, 3> kNames = {"healthy", "degraded", "damaged"};
  return kNames.at(static_cast<std::size_t>(state));
}

std::string state_name(MemberStatus::State state) {
  constexpr std::array<const char*, 5> kNames = {"online", "missing", "rebuilding", "draining",
                                                 "failing"};
  return kNames.at(static_cast<std::size_t>(state));
}

std::string state_name(const MemberStatus& member) {
  return member.offline ? "offline" : state_name(member.state);
}

std::string state_name(SpareStatus::State state) {
  constexpr std::array<const char*, 3> kNames = {"available", "in use", "missing"};
  return kNames.at(static_cast<std::size_t>(state));
}

std::string state_name(const JobStatus& job) {
  if (job.running || job.queued) {
    return job.running ? "running" : "queued";
  }
  if (job.paused) {
    return "paused";
  }
  return job.waiting.empty() ? "interrupted" : "waiting";
}

std::string result_name(EndedJob::Result result) {
  constexpr std::array<const char*, 4> kNames = {"done", "damaged", "failed", "stopped"};
  return kNames.at(static_cast<std::size_t>(result));
}

std::string describe_health(const PoolStatus& status) {
  std::vector<std::string> facts;
  const std::size_t offline = std::ranges::count_if(status.members, &MemberStatus::offline);
  if (const std::size_t missing = missing_paths(status).size() - offline) {
    facts.push_back(fmt::format("{} of {} members missing", missing, status.members.size()));
  }
  if (offline > 0) {
    facts.push_back(counted(offline, "member") + " offline");
  }
  if (const auto failing =
          std::ranges::count(status.members, MemberStatus::State::kFailing, &MemberStatus::state)) {
    facts.push_back(counted(failing, "member") + " failing");
  }
  if (const auto slow = std::ranges::count_if(status.members, &MemberStatus::slow)) {
    facts.push_back(counted(slow, "member") + " slow");
  }
  if (!status.failure.empty()) {
    facts.emplace_back(status.suspended ? "takes no changes until more are back"
                                        : "no longer takes changes");
  } else if (status.state == PoolStatus::State::kDamaged) {
    facts.emplace_back("some data cannot be read");
  } else if (status.tolerance == 0) {
    facts.emplace_back("no further disk may fail");
  } else {
    const bool healthy = status.state == PoolStatus::State::kHealthy;
    facts.push_back(counted(status.tolerance, healthy ? "disk" : "more disk") + " may fail");
  }
  return state_name(status.state) + ": " + join(facts, ", ");
}

std::string member_name(const MemberStatus& member) {
  return member.path.empty() ? member.id : member.path;
}

std::string describe_latency(const MemberStatus& member) {
  if (!member.slow && !member.bypassed) {
    return "";
  }
  const auto in_milliseconds = [](double seconds) {
    return fmt::format("{:.{}f} ms", 1000 * seconds, seconds < 0.01 ? 1 : 0);
  };
  const std::string own = in_milliseconds(member.latency_seconds);
  if (!member.slow) {
    return fmt::format("one read has a latency of {} so far; others go around it meanwhile", own);
  }
  return fmt::format(
      "is slow, with a latency of {} against {} on its peers; check its cable, or replace it", own,
      in_milliseconds(member.peer_latency_seconds));
}

std::vector<std::string> missing_paths(const PoolStatus& status) {
  std::vector<std::string> paths;
  for (const MemberStatus& member : status.members) {
    if (member.state == MemberStatus::State::kMissing) {
      paths.push_back(member_name(member));
    }
  }
  return paths;
}

std::string describe_progress(const JobStatus& job) {
  const double share = job.total == 0 ? 0 : std::min(1.0, 1.0 * job.done / job.total);
  std::string text =
      fmt::format("{}% of {}", static_cast<int>(100 * share), format_size(job.total));
  if (job.bytes_per_second >= 1) {
    const auto rate = static_cast<std::uint64_t>(job.bytes_per_second);
    text += fmt::format(", {}/s, {} left", format_size(rate),
                        format_duration(divide_up(minus(job.total, job.done), rate)));
  }
  return text;
}

std::string describe_job(const JobStatus& job) {
  if (!job.waiting.empty() && !job.paused) {
    return fmt::format("{} waits: {}", job.name, job.waiting);
  }
  std::string text = fmt::format("{}: {}", job.name, describe_progress(job));
  if (job.paused) {
    return text + "; paused until `ldpcfs job resume`";
  }
  if (job.queued) {
    return text + "; queued, it goes on by itself";
  }
  return text + (job.running ? "" : "; interrupted, run it again to resume");
}

std::string describe_ended_job(const EndedJob& job) {
  return fmt::format("{}, {}: {}", job.name, result_name(job.result), job.summary);
}

}  // namespace ldpcfs::tools
