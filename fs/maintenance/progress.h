// What a running job shares among its steps: its report, its pace, and the chance to stop it.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

#include "fs/base/workers.h"
#include "fs/files/lost_files.h"
#include "fs/maintenance/job.h"

namespace ldpcfs {

// Used on the job's thread alone.
class Progress {
 public:
  // `observer` gets each change of the status, and stops the job by returning false.
  Progress(Tables& tables, std::string name, std::uint64_t rate_limit, JobObserver observer,
           bool threads);

  const std::string& name() const;
  // For a job that goes on after it gave way. Its steps expect their work anew, and its report
  // stays.
  void restart();
  bool was_restarted() const;

  // Work is counted in bytes.
  void expect(std::uint64_t bytes);
  // For work that an earlier run did, or that turned out not to be needed.
  void skip(std::uint64_t bytes);
  // For work that an earlier run did, and that no step expects.
  void count_as_done(std::uint64_t bytes);
  // For work that was expected, and is left to a later step that expects it anew.
  void defer(std::uint64_t bytes);
  // Keeps to the rate limit, gives way to applications, and throws ECANCELED if told to stop.
  void advance(std::uint64_t bytes);
  // Commits if enough has been done since the last time, so that a crash loses little of it, or if
  // the metadata area has no room for more.
  void checkpoint();
  // Until the next call, advance() and check_members() throw EIO once one of these is out.
  void depend_on(Members members);
  void check_members() const;

  // Runs `work` on each run of stripes of a segment, a few at a time, and advances by `stripe_cost`
  // for each stripe. `work` must be thread-safe.
  using Work = std::function<void(std::uint32_t first, std::uint32_t count)>;
  void for_each_run(const Layout& layout, std::uint32_t stripes, std::uint64_t stripe_cost,
                    const Work& work);

  void note(std::string problem);
  // Counts what was bad and what was healed.
  void count(const StripeLoader::Findings& findings);

  JobReport report;
  FileLosses losses;
  // Files that a repair has removed, by the paths that they had.
  std::map<std::string, std::vector<Range>> given_up;
  // Why a step had to be left for lack of room; empty if none had.
  std::string shortage;

 private:
  using Clock = std::chrono::steady_clock;

  void tell();
  // Grows with each call of an application.
  std::uint64_t activity() const;

  Tables& tables_;
  const std::uint64_t rate_limit_;
  const JobObserver observer_;
  const bool threads_;
  JobStatus status_;
  Members needed_;
  std::uint64_t worked_ = 0;
  bool restarted_ = false;
  Clock::time_point started_ = Clock::now();
  Clock::time_point resumed_ = started_;
  std::uint64_t seen_activity_;
  // The helper threads read it too.
  std::atomic<bool> applications_busy_{false};
  std::uint64_t committed_work_ = 0;
  std::int64_t committed_at_;
  Workers workers_;
};

}  // namespace ldpcfs
