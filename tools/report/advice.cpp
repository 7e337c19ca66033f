#include "tools/report/advice.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/text.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

std::string pool_argument(const PoolStatus& status, const std::string& mount_point) {
  if (!mount_point.empty()) {
    return shell_word(mount_point);
  }
  for (const MemberStatus& member : status.members) {
    if (member.state == MemberStatus::State::kOnline && !member.path.empty()) {
      return shell_word(member.path);
    }
  }
  return "MEMBER";
}

// A member that was replaced in place shares its path with its successor.
std::string member_argument(const PoolStatus& status, const MemberStatus& member) {
  const auto namesakes =
      std::count_if(status.members.begin(), status.members.end(),
                    [&](const MemberStatus& other) { return other.path == member.path; });
  return shell_word(namesakes > 1 ? member.id : member_name(member));
}

std::vector<Advice> advise_on_loss(const PoolStatus& status, const std::string& pool,
                                   bool mounted) {
  const bool missing = !missing_paths(status).empty();
  std::vector<Advice> steps = {
      {missing ? "Reconnect any missing disk that still works. Then list the files that are lost"
               : "List the files that are lost",
       "ldpcfs fsck " + pool}};
  if (!mounted) {
    steps.push_back({"Copy out what is left", fmt::format("ldpcfs mount -o rescue {} DIR", pool)});
  }
  return steps;
}

}  // namespace

std::vector<Advice> advise(const PoolStatus& status, const std::string& mount_point) {
  const std::string pool = pool_argument(status, mount_point);
  if (!status.failure.empty() && !mount_point.empty()) {
    return {
        {"Unmount the pool, reconnect its disks, and mount it again", "ldpcfs unmount " + pool}};
  }
  if (status.state == PoolStatus::State::kDamaged) {
    return advise_on_loss(status, pool, !mount_point.empty());
  }
  if (std::any_of(status.jobs.begin(), status.jobs.end(),
                  [](const JobStatus& job) { return job.running; })) {
    return {};
  }
  std::vector<Advice> steps;
  for (const MemberStatus& member : status.members) {
    if (member.state == MemberStatus::State::kMissing) {
      steps.push_back({fmt::format("Reconnect {}, or replace it", shell_word(member_name(member))),
                       fmt::format("ldpcfs replace {} --disk {} --with NEW_DISK", pool,
                                   member_argument(status, member))});
    }
  }
  if (steps.empty() && status.state == PoolStatus::State::kDegraded) {
    steps.push_back({"Restore full protection", "ldpcfs fsck -y " + pool});
  }
  return steps;
}

std::string advice_text(const std::vector<Advice>& steps) {
  std::string text;
  for (const Advice& step : steps) {
    text += fmt::format("{}:\n  {}\n", step.purpose, step.command);
  }
  return text;
}

}  // namespace ldpcfs::tools
