// Runs a job that a command has asked for, on the caller's thread. A job that has to give way, or
// is paused, waits for its turn and goes on.
#pragma once

#include <atomic>

#include "fs/maintenance/job_executor.h"
#include "fs/maintenance/own_work.h"

namespace ldpcfs {

// Thread-safe.
class JobRunner {
 public:
  // `repairs` were made as the pool was opened. They count toward the first check, if that comes
  // before any upkeep: the pool was then opened for it.
  JobRunner(JobExecutor& executor, OwnWork& own_work, std::uint64_t repairs);

  JobReport run(const JobRequest& request, const JobObserver& observer);
  void forget_repairs();

 private:
  class Run;

  JobExecutor& executor_;
  OwnWork& own_work_;
  std::atomic<std::uint64_t> repairs_;
};

}  // namespace ldpcfs
