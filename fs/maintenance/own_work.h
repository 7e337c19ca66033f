// What a mounted pool does with no command: it takes back members, uses spares, restores the
// parity, and resumes the jobs that are wished for.
#pragma once

#include <atomic>
#include <chrono>

#include "fs/maintenance/job_executor.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/spares.h"

namespace ldpcfs {

// Thread-safe, but one thread at a time may call step(), and one watch().
class OwnWork {
 public:
  OwnWork(JobExecutor& executor, Spares& spares);

  // Unless a command has the turn. Returns whether it found work.
  bool step();
  // Makes the job that is running give way, if step() has something more urgent. Another thread
  // must keep calling step().
  void watch();

  // There may be work, since a job has ended or is wished for.
  void look_again();
  // The same, and as far as it restores parity it comes before the commands' jobs.
  void look_first();
  // The same, and what could not be read is tried again.
  void members_changed();
  // Whether step() is at work, or has yet to look for some.
  bool is_busy() const;

 private:
  using Ticket = JobQueue::Ticket;

  bool is_wanted(const std::string& name) const;
  ResumedJobs wanted_jobs() const;
  bool is_due();
  bool finish_changes(Ticket& ticket);
  bool resume_check(Ticket& ticket);
  // False if it had to give way.
  bool run(Ticket& ticket, const std::string& name, std::uint64_t rate_limit,
           const JobSteps& steps);

  JobExecutor& executor_;
  Spares& spares_;
  Volume& volume_;

  std::atomic<bool> must_look_{true};
  std::atomic<bool> members_changed_{true};
  std::atomic<bool> restoring_waits_{true};
  std::atomic<bool> working_{false};

  // The rest belongs to step().
  std::chrono::nanoseconds next_look_{};
  // Work that could not be finished is also tried again once the files hold less than this.
  std::uint64_t retry_below_ = 0;
};

}  // namespace ldpcfs
