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

bool needs_another_disk(const PoolStatus& status) {
  const auto staying = std::count_if(
      status.members.begin(), status.members.end(),
      [](const MemberStatus& member) { return member.state != MemberStatus::State::kDraining; });
  return staying <= status.parity || status.needs_room;
}

const MemberStatus* member_by_id(const PoolStatus& status, const std::string& id) {
  const auto found = std::ranges::find(status.members, id, &MemberStatus::id);
  return found == status.members.end() ? nullptr : &*found;
}

// The job on members or on the code that was interrupted and could go on; null if there is none.
const JobStatus* resumable_job(const PoolStatus& status) {
  const auto found = std::ranges::find_if(status.jobs, [](const JobStatus& job) {
    // These are listed only while their command lives.
    const bool goes_on_unasked =
        (job.name == "resize" || job.name == "trim" || job.name == "rewrite") && !job.paused;
    return job.name != "scrub" && job.name != "fsck" && !goes_on_unasked && job.waiting.empty();
  });
  return found == status.jobs.end() ? nullptr : &*found;
}

Advice advise_on_resuming(const PoolStatus& status, const JobStatus& job, const std::string& pool) {
  if (job.paused || job.name == "rebuild") {
    return {fmt::format("Finish the {}", job.name),
            fmt::format("ldpcfs job resume {} --name {}", pool, job.name)};
  }
  std::string command = fmt::format("ldpcfs {} {}", job.name, pool);
  if (const MemberStatus* member = member_by_id(status, job.member)) {
    command += " --disk " + member_argument(status, *member);
  }
  if (const MemberStatus* successor = member_by_id(status, job.successor)) {
    command += " --with " + shell_word(successor->path);
  }
  if (job.name == "add") {
    command += " --disk " + shell_word(status.members.back().path);
  }
  return {fmt::format("Finish the {}", job.name), command};
}

// Empty if there is no need.
std::string why_replace(const MemberStatus& member) {
  const std::string name = shell_word(member_name(member));
  if (member.state == MemberStatus::State::kMissing) {
    return fmt::format("Reconnect {}, or replace it", name);
  }
  if (member.state == MemberStatus::State::kFailing) {
    return fmt::format("Mend the cable of {} and scrub until it is clean, or replace it", name);
  }
  return member.reason.empty() || member.failing
             ? ""
             : fmt::format("Delete files, or replace {} with a larger disk", name);
}

Advice advise_on_offline(const PoolStatus& status, const MemberStatus& member,
                         const std::string& pool) {
  return {fmt::format("Bring {} back", shell_word(member_name(member))),
          fmt::format("ldpcfs online {} --disk {}", pool, member_argument(status, member))};
}

std::vector<Advice> advise_on_members(const PoolStatus& status, const std::string& pool) {
  const JobStatus* job = resumable_job(status);
  // No spare is named, since it may be too small.
  const bool has_spare =
      std::ranges::count(status.spares, SpareStatus::State::kAvailable, &SpareStatus::state) > 0;
  const std::string unless_spare = has_spare ? ", unless a spare takes over" : "";
  std::vector<Advice> steps;
  for (const MemberStatus& member : status.members) {
    const bool missing = member.state == MemberStatus::State::kMissing;
    if (job != nullptr && job->member == member.id) {
      if (missing) {
        steps.push_back(advise_on_resuming(status, *job, pool));
      }
    } else if (member.offline) {
      steps.push_back(advise_on_offline(status, member, pool));
    } else if (const std::string purpose = why_replace(member); !purpose.empty()) {
      steps.push_back(
          {purpose + unless_spare, fmt::format("ldpcfs replace {} --disk {} --with NEW_DISK", pool,
                                               member_argument(status, member))});
    }
  }
  return steps;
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
  const auto offline = std::ranges::find_if(status.members, &MemberStatus::offline);
  if (offline != status.members.end() && status.state == PoolStatus::State::kDamaged &&
      status.failure.empty()) {
    return {advise_on_offline(status, *offline, pool)};
  }
  if (status.suspended && !mount_point.empty()) {
    const std::string also = offline != status.members.end()
                                 ? ", and run `ldpcfs online` for those that are offline"
                                 : "";
    return {{"Reconnect the missing disks" + also + ". If they are gone for good, unmount the pool",
             "ldpcfs unmount " + pool},
            {"And mount it without them",
             fmt::format("ldpcfs mount -o degraded {} {}", pool_argument(status, ""), pool)}};
  }
  if (!status.failure.empty() && !mount_point.empty()) {
    return {
        {"Unmount the pool, reconnect its disks, and mount it again", "ldpcfs unmount " + pool}};
  }
  if (status.needs_repair) {
    std::vector<Advice> steps = advise_on_members(status, pool);
    steps.push_back({"Repair the metadata, and name what is lost", "ldpcfs fsck -y " + pool});
    return steps;
  }
  if (status.state == PoolStatus::State::kDamaged) {
    return advise_on_loss(status, pool, !mount_point.empty());
  }
  // Any other job gives way to a replace.
  const auto is_under_way = [&](const JobStatus& job) {
    const bool restores = job.name == "replace" || job.name == "rebuild" || job.name == "fsck";
    return job.running && (restores || advise_on_members(status, pool).empty());
  };
  if (std::ranges::any_of(status.jobs, is_under_way)) {
    return {};
  }
  if (std::vector<Advice> steps = advise_on_members(status, pool); !steps.empty()) {
    return steps;
  }
  if (needs_another_disk(status)) {
    return {{"Give the pool another disk", fmt::format("ldpcfs add {} --disk NEW_DISK", pool)}};
  }
  if (const JobStatus* job = resumable_job(status)) {
    return {advise_on_resuming(status, *job, pool)};
  }
  if (status.state == PoolStatus::State::kDegraded) {
    return {{"Restore full protection", "ldpcfs fsck -y " + pool}};
  }
  return {};
}

std::string advice_text(const std::vector<Advice>& steps) {
  std::string text;
  for (const Advice& step : steps) {
    text += fmt::format("{}:\n  {}\n", step.purpose, step.command);
  }
  return text;
}

}  // namespace ldpcfs::tools
