#include "fs/maintenance/own_work.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/base/log.h"
#include "fs/maintenance/check.h"
#include "fs/maintenance/clock.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/scrubber.h"

namespace ldpcfs {
namespace {

// Work arises when a pool is opened, a member returns or a job ends. Otherwise it is looked for,
// and tried again if it could not be finished, this often.
constexpr std::chrono::minutes kResumeRetry{10};
// So it is when this share of the data has been deleted.
constexpr std::uint64_t kRetryShare = 32;

// What could not be read may be readable now that the disks have changed. A stale column often
// lacks nothing.
bool is_doubtful(const SegmentRecord& record) {
  const Layout& layout = *record.layout;
  const std::size_t absent = layout.columns_on(std::not_fn(&Member::present)).size();
  return record.usage.damaged &&
         (layout.tolerance() >= 0 || absent <= layout.format->code().tolerance());
}

}  // namespace

OwnWork::OwnWork(JobExecutor& executor, Spares& spares)
    : executor_(executor), spares_(spares), volume_(executor.volume) {}

void OwnWork::look_again() {
  must_look_ = true;
}

void OwnWork::look_first() {
  restoring_waits_ = true;
  must_look_ = true;
}

void OwnWork::members_changed() {
  executor_.queue.set_wish(kRebuildJob, Wish::kGoOn);
  members_changed_ = true;
  look_first();
}

bool OwnWork::is_busy() const {
  return volume_.takes_changes() && (must_look_ || working_);
}

void OwnWork::watch() {
  const bool spares_have_work = spares_.has_work();
  if (!executor_.queue.has_jobs()) {
    return;
  }
  if (spares_have_work || executor_.returns.has_turned_up()) {
    executor_.queue.claim_for_pool(JobQueue::Rank::kMembers);
  } else if (restoring_waits_ && volume_.takes_changes()) {
    executor_.queue.claim_for_pool(JobQueue::Rank::kRestoring);
  }
}

bool OwnWork::step() {
  Ticket ticket(executor_.queue, Ticket::Bearer::kPool);
  if (ticket.enter({}) != JobQueue::Signal::kGoOn || !volume_.failure().empty()) {
    return false;
  }
  const Finally rest([&] { working_ = false; });
  const bool returned = executor_.take_back(false);
  if (returned) {
    members_changed();
  }
  if (!volume_.takes_changes()) {
    return returned;
  }
  end_offline_of_present(volume_);
  save_wishes(volume_, executor_.queue);
  if (spares_.has_work() && spares_.act()) {
    look_first();
  }
  if (!is_due()) {
    return returned;
  }
  if (finish_changes(ticket)) {
    return true;
  }
  return resume_check(ticket) || returned;
}

bool OwnWork::is_due() {
  if (!must_look_ && time_now(volume_) < next_look_ &&
      volume_.store().totals().live >= retry_below_) {
    return false;
  }
  working_ = true;
  must_look_ = false;
  restoring_waits_ = false;
  retry_below_ = 0;
  next_look_ = time_now(volume_) + kResumeRetry;
  return true;
}

bool OwnWork::is_wanted(const std::string& name) const {
  return executor_.queue.wish(name) == Wish::kGoOn && !executor_.queue.is_commanded(name);
}

ResumedJobs OwnWork::wanted_jobs() const {
  ResumedJobs names = unfinished_jobs(volume_);
  std::erase_if(names, [&](const std::string& name) { return !is_wanted(name); });
  return names;
}

// Returns whether to look again at once.
bool OwnWork::finish_changes(Ticket& ticket) {
  Store& store = volume_.store();
  const ResumedJobs jobs = wanted_jobs();
  const std::string name = jobs.empty() ? kRebuildJob : jobs.front();
  if (executor_.queue.wish(name) != Wish::kGoOn) {
    return false;
  }
  const std::vector<SegmentRecord> doubtful = members_changed_.exchange(false)
                                                  ? worst_first(store, is_doubtful)
                                                  : std::vector<SegmentRecord>();
  if (doubtful.empty() && !has_work_to_resume(volume_, jobs)) {
    return false;
  }
  bool restoring = true;
  ticket.become(name, JobQueue::Rank::kRestoring);
  const bool ended = run(ticket, name, 0, [&](const JobContext& job) {
    Scrubber(job, true).scrub_segments(doubtful);
    restore_parity(job, jobs);
    restoring = name == kRebuildJob;
    ticket.become(name, restoring ? JobQueue::Rank::kRestoring : JobQueue::Rank::kChore);
    resume_jobs(job, jobs);
  });
  if (!ended) {
    members_changed_ = members_changed_ || !doubtful.empty();
    restoring_waits_ = restoring_waits_ || restoring;
    must_look_ = true;
    return true;
  }
  if (const std::string obstacle = jobs.empty() ? "" : job_obstacle(volume_); !obstacle.empty()) {
    log(Severity::kWarning, fmt::format("{} waits: {}", name, obstacle));
  }
  if (has_work_to_resume(volume_, wanted_jobs())) {
    const std::uint64_t live = store.totals().live;
    next_look_ = time_now(volume_) + kResumeRetry;
    retry_below_ = minus(live, std::max(live / kRetryShare, store.ledger.terms()->layer_bytes));
  }
  // A disk that has just been let go may be a spare, and is marked as one before all else.
  if (spares_.has_work() && spares_.act()) {
    look_first();
  } else if (volume_.takes_changes()) {
    resume_check(ticket);
  }
  return true;
}

bool OwnWork::resume_check(Ticket& ticket) {
  const auto* const found =
      std::ranges::find_if(kCheckingJobs, [&](const char* name) { return is_wanted(name); });
  if (found == kCheckingJobs.end()) {
    return false;
  }
  const std::string name = *found;
  const auto steps = [&](const JobContext& job) {
    if (name == "scrub") {
      scrub_pool(job);
    } else {
      const bool repair = get_setting(volume_, kFsckRepairsSetting) != 0;
      check_pool(job, {.repair = repair}, executor_.returns);
    }
  };
  ticket.become(name, JobQueue::Rank::kChore);
  const bool ended = run(ticket, name, get_setting(volume_, rate_setting(name)), steps);
  if (ended) {
    executor_.queue.set_wish(name, Wish::kStopped);
    save_wishes(volume_, executor_.queue);
    spares_.check_again();
  }
  must_look_ = true;
  return true;
}

bool OwnWork::run(Ticket& ticket, const std::string& name, std::uint64_t rate_limit,
                  const JobSteps& steps) {
  // Work that only waits is tried again and again, and is not told of each time.
  bool has_begun = false;
  Progress progress = executor_.start(name, rate_limit, [&](const JobStatus& status) {
    if (ticket.report(status) != JobQueue::Signal::kGoOn) {
      return false;
    }
    if (status.total > status.done && !std::exchange(has_begun, true)) {
      executor_.history.record(Event::Kind::kJob, name + " goes on by itself");
    }
    return true;
  });
  const bool was_unfinished = std::ranges::count(unfinished_jobs(volume_), name) > 0;
  try {
    executor_.execute(progress, steps);
    const JobReport report = executor_.conclude(progress);
    if (!report.lost_files.empty()) {
      log(Severity::kError, "files are damaged beyond repair; 'ldpcfs fsck' names them");
    }
    if ((has_begun || was_unfinished) && std::ranges::count(unfinished_jobs(volume_), name) == 0) {
      executor_.note_end(name, report);
    }
  } catch (const Error& error) {
    if (error.code() == ECANCELED) {
      if (has_begun && executor_.queue.wish(name) == Wish::kGoOn) {
        executor_.history.record(Event::Kind::kJob, name + " is paused for now");
      }
      return false;
    }
    log(Severity::kError, fmt::format("{}: {}", name, error.what()));
    const std::optional<EndedJob> last = executor_.last_job();
    if (!last || last->name != name || last->summary != error.what()) {
      executor_.note_failure(name, error.what());
    }
  }
  return true;
}

}  // namespace ldpcfs
