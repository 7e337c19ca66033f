// What any job needs around its steps, whether a command or the pool itself runs it.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/fault_watch.h"
#include "fs/maintenance/history.h"
#include "fs/maintenance/job_queue.h"
#include "fs/maintenance/pool.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Thread-safe, but only the holder of the queue's turn may execute or take back.
class JobExecutor {
 public:
  JobExecutor(Tables& tables, Cleaner& cleaner, const OpenOptions& options);

  Progress start(const std::string& name, std::uint64_t rate_limit, JobObserver observer) const;
  // Commits what was done, also if the steps throw.
  void execute(Progress& progress, const JobSteps& steps);
  // Names the losses, and gives the verdict.
  JobReport conclude(Progress& progress);

  // These tell the history and last_job() how a job has ended.
  void note_end(const std::string& name, const JobReport& report) EXCLUDES(mutex_);
  void note_failure(const std::string& name, const std::string& cause) EXCLUDES(mutex_);
  void note_stop(const std::string& name, const std::string& cause) EXCLUDES(mutex_);
  std::optional<EndedJob> last_job() const EXCLUDES(mutex_);
  // Why the last job had to leave work for lack of room; empty if it did not.
  std::string shortage() const EXCLUDES(mutex_);

  // Takes back members that have returned, and says whether there were any.
  bool take_back(bool insist);

  Tables& tables;
  Volume& volume;
  Cleaner& cleaner;
  JobQueue queue;
  History history;
  FaultWatch faults;
  Returns returns;

 private:
  void note_shortage(const std::string& shortage) EXCLUDES(mutex_);
  void note(const EndedJob& job, const std::string& text) EXCLUDES(mutex_);

  const bool threads_;
  bool suspended_ = false;

  mutable Mutex mutex_;
  std::string shortage_ GUARDED_BY(mutex_);
  std::optional<EndedJob> last_job_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
