// Runs one job at a time. Work that the pool took up by itself gives way to the owner's.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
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

  std::optional<JobStatus> running() const;

 private:
  enum class Holder { kNobody, kPool, kOwner };

  void acquire_for_owner();
  void release();
  JobReport execute(const std::string& name, std::uint64_t rate_limit, const JobObserver& observer,
                    const std::function<void(const JobContext&)>& steps);
  void dispatch(const JobContext& job, const JobRequest& request);
  bool resume();

  Tables& tables_;
  Cleaner& cleaner_;
  const bool threads_;

  mutable std::mutex mutex_;
  std::condition_variable released_;
  Holder holder_ = Holder::kNobody;
  bool owner_waits_ = false;
  bool stopping_ = false;
  std::optional<JobStatus> running_;

  // The rest belongs to the holder.
  Returns returns_;
  std::uint64_t repairs_;
  // False once the owner has interrupted a job, which then waits for the owner or the next mount.
  bool resumes_owners_jobs_ = true;
  bool disks_changed_ = true;
  std::int64_t next_resume_ = 0;
};

}  // namespace ldpcfs
