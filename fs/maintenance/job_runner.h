// Runs one job at a time. Work that the pool took up by itself gives way to the owner's.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <optional>

#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/pool.h"
#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// Thread-safe.
class JobRunner {
 public:
  // `repairs` were made as the pool was opened. They count toward the first check, if that comes
  // before any upkeep: the pool was then opened for it.
  JobRunner(Tables& tables, Cleaner& cleaner, const OpenOptions& options, std::uint64_t repairs);

  JobReport run(const JobRequest& request, const JobObserver& observer);
  // Takes back members and resumes work, unless a job is running. Returns whether it did either.
  bool upkeep();
  // Ends the job that is running, and refuses later ones.
  void stop();
  // For a pool that is being closed: takes back what has returned, and says whether that is enough.
  bool regain_quorum();

  std::optional<JobStatus> running() const;
  // Why the last job had to leave work for lack of room; empty if it did not.
  std::string shortage() const;

 private:
  enum class Holder { kNobody, kPool, kOwner };

  void acquire_for_owner();
  void release();
  JobReport execute(const std::string& name, std::uint64_t rate_limit, const JobObserver& observer,
                    const std::function<void(const JobContext&)>& steps);
  void dispatch(const JobContext& job, const JobRequest& request);
  bool resume();
  bool take_back(bool insist);
  bool is_wanted(const JobStatus& status) EXCLUDES(mutex_);
  void note_shortage(const std::string& shortage) EXCLUDES(mutex_);

  Tables& tables_;
  Cleaner& cleaner_;
  const bool threads_;

  mutable Mutex mutex_;
  std::condition_variable released_;
  Holder holder_ GUARDED_BY(mutex_) = Holder::kNobody;
  bool owner_waits_ GUARDED_BY(mutex_) = false;
  bool stopping_ GUARDED_BY(mutex_) = false;
  std::optional<JobStatus> running_ GUARDED_BY(mutex_);
  std::string shortage_ GUARDED_BY(mutex_);

  // The rest belongs to the holder.
  Returns returns_;
  std::uint64_t repairs_;
  // False once the owner has interrupted a job, which then waits for the owner or the next mount.
  bool resumes_owners_jobs_ = true;
  bool disks_changed_ = true;
  bool suspended_ = false;
  std::int64_t next_resume_ = 0;
  // Work that could not be finished is also tried again once the files hold less than this.
  std::uint64_t retry_below_ = 0;
};

}  // namespace ldpcfs
