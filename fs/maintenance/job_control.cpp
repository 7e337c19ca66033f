#include "fs/maintenance/job_control.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/maintenance/check_place.h"
#include "fs/maintenance/draining.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/protection.h"
#include "fs/maintenance/spare_records.h"

namespace ldpcfs {
namespace {

std::string joined(const std::vector<std::string>& names) {
  std::string text;
  for (const std::string& name : names) {
    text += (text.empty() ? "" : ", ") + name;
  }
  return text;
}

// `action` is as "pause".
std::vector<std::string> choose_jobs(JobExecutor& executor, const std::string& name,
                                     std::string_view action) {
  std::vector<std::string> names;
  for (const JobStatus& job : list_jobs(executor)) {
    names.push_back(job.name);
  }
  if (names.empty()) {
    throw Error(ESRCH, fmt::format("the pool has no job to {}", action));
  }
  if (!name.empty() && std::ranges::count(names, name) == 0) {
    throw Error(ESRCH, fmt::format("the pool has no job named {}, only {}", shell_word(name),
                                   joined(names)));
  }
  return name.empty() ? names : std::vector{name};
}

// Returns false for a replace whose old member cannot take its place back.
bool call_off_drain_of(const JobContext& job, const MemberPtr& member) {
  const MemberPtr successor = successor_of(job.volume, *member);
  if (!successor) {
    call_off_drain(job, member);
  } else if (member->active()) {
    // Were it a spare, the pool would take it up again at once, or give it back a second time.
    for (const SpareRecord& spare : load_spares(job.volume)) {
      if (spare.member == successor->id() || spare.member == member->id()) {
        forget_spare(job.volume, spare);
      }
    }
    turn_replace_round(job, successor, member);
  }
  return !successor || member->active();
}

// Returns what is wished for the job of that name from now on.
Wish undo_job(const JobContext& job, const std::string& name, AdminReport& report) {
  if (name == "scrub" || name == "fsck") {
    forget_place(job.volume, name == "scrub" ? Check::kScrub : Check::kFsck);
    return Wish::kStopped;
  }
  if (name == "add" || name == "convert") {
    give_up_job(job.volume, name);
    report.notes.emplace_back(name == "add" ? "The new disk stays, and takes new data."
                                            : "New data takes the new code and parity. To go back, "
                                              "run `ldpcfs convert` with the old ones.");
    return Wish::kGoOn;
  }
  Wish wish = name == "replace" || name == "remove" ? Wish::kGoOn : Wish::kStopped;
  for (const MemberPtr& member : job.store.roster.listed(&Member::draining)) {
    const MemberPtr successor = successor_of(job.volume, *member);
    if (name != (successor ? "replace" : "remove")) {
      continue;
    }
    const std::string path = shell_word(member->path());
    if (!call_off_drain_of(job, member)) {
      wish = Wish::kStopped;
      report.notes.push_back(fmt::format(
          "{} is not there to take its place back, so the replace is only stopped. It goes on at "
          "`ldpcfs job resume`, or at the next mount.",
          path));
    } else if (successor) {
      report.notes.push_back(fmt::format("{} stays. A replace the other way round now frees {}.",
                                         path, shell_word(successor->path())));
    } else {
      report.notes.push_back(fmt::format("{} stays in the pool.", path));
    }
  }
  return wish;
}

}  // namespace

std::vector<JobStatus> list_jobs(JobExecutor& executor) {
  Volume& volume = executor.volume;
  const JobQueue& queue = executor.queue;
  std::vector<JobStatus> jobs = queue.jobs();
  std::vector<std::string> begun = unfinished_jobs(volume);
  if (queue.wish(kRebuildJob) != Wish::kGoOn && lacks_protection(volume.store(), true)) {
    begun.emplace_back(kRebuildJob);
  }
  if (unfinished_fsck(volume) || queue.wish("fsck") != Wish::kStopped) {
    begun.emplace_back("fsck");
  }
  if (load_place(volume, Check::kScrub) || queue.wish("scrub") != Wish::kStopped) {
    begun.emplace_back("scrub");
  }
  for (const std::string& name : begun) {
    if (std::ranges::count(jobs, name, &JobStatus::name) == 0) {
      jobs.push_back({.name = name, .paused = queue.wish(name) == Wish::kPaused});
    }
  }
  return jobs;
}

AdminReport pause_jobs(JobExecutor& executor, const std::string& name) {
  AdminReport report{choose_jobs(executor, name, "pause")};
  for (const std::string& job : report.changed) {
    executor.queue.set_wish(job, Wish::kPaused);
  }
  // The jobs have stopped once this has the turn.
  JobQueue::Ticket(executor.queue, JobQueue::Ticket::Bearer::kCommand).enter();
  return report;
}

AdminReport resume_jobs(JobExecutor& executor, const std::string& name) {
  AdminReport report{choose_jobs(executor, name, "resume")};
  for (const std::string& job : report.changed) {
    executor.queue.set_wish(job, Wish::kGoOn);
  }
  return report;
}

AdminReport cancel_job(JobExecutor& executor, const std::string& name) {
  AdminReport report{choose_jobs(executor, name, "cancel")};
  if (report.changed.size() > 1) {
    throw Error(EINVAL, fmt::format("the pool has several jobs ({}); choose one with --name",
                                    joined(report.changed)));
  }
  const std::string& job = report.changed.front();
  // Unless it is undone on the disks, the next mount goes on with it.
  const bool must_be_undone = std::ranges::count(kChangingJobs, job) > 0;
  if (must_be_undone) {
    executor.volume.check_writable();
  }
  JobQueue::Ticket ticket(executor.queue, JobQueue::Ticket::Bearer::kCommand);
  executor.queue.cancel(job);
  ticket.enter();
  if (must_be_undone) {
    executor.volume.check_writable();
  }
  executor.note_stop(job, "it was cancelled");
  if (executor.volume.takes_changes()) {
    Progress progress = executor.start(job, 0, [](const JobStatus&) { return true; });
    executor.execute(progress, [&](const JobContext& context) {
      executor.queue.set_wish(job, undo_job(context, job, report));
    });
  }
  return report;
}

}  // namespace ldpcfs
