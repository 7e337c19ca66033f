// Hot spares: rebuilds on one a member that stays missing or failing, and frees it again if that
// member returns sound before the end.
//
// Invariants:
// - It only starts and calls off replaces, so it is bound by all that those promise.
// - It starts none while more members are out than the parity covers, and none for a member that
//   may have pages that are lost. That would give up data.
// - Each step follows from the records and the members' states alone, so a crash loses none.
#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "fs/maintenance/job_executor.h"
#include "fs/maintenance/spare_records.h"

namespace ldpcfs {

// Thread-safe, but add(), remove() and act() need the queue's turn.
class Spares {
 public:
  // For a member that was sound when the pool was opened, and for one that may be slow to start.
  static constexpr std::chrono::seconds kGrace{10};
  static constexpr std::chrono::seconds kGraceAtMount{120};

  explicit Spares(JobExecutor& executor);

  // Each refuses a bad request before it changes anything, and returns the spare's path.
  std::string add(const std::string& path, std::uint64_t cap, bool force);
  std::string remove(const std::string& path);

  // Looks at the spares' disks the first time, and after check_again().
  std::vector<SpareStatus> status() EXCLUDES(mutex_);
  void check_again() EXCLUDES(mutex_);

  // Notes who is sick, and says whether act() has something to do. It touches no disk but the
  // spares', and those only when a try that found none fit is due again.
  bool has_work() EXCLUDES(mutex_);
  // Returns whether it has started a replace.
  bool act() EXCLUDES(mutex_);

 private:
  enum class Duty { kNone, kForget, kFree, kGiveBack, kTakeOverAgain, kMoveOn };

  void note_service(const SpareRecord& spare, const Member& member) EXCLUDES(mutex_);
  // The member that a spare which has been given back can stand in for at once; null if none.
  MemberPtr next_to_serve(const Member& spare, const Members& overdue) const;
  Duty duty_of(const SpareRecord& spare, const Members& overdue) EXCLUDES(mutex_);
  bool do_duty(SpareRecord spare, Duty duty, const JobContext& job);
  void free(SpareRecord spare) EXCLUDES(mutex_);
  // The members that have been missing or failing for longer than their grace.
  Members overdue_members() EXCLUDES(mutex_);
  bool is_time_to_try() EXCLUDES(mutex_);
  // What decides whether a free spare can be used.
  std::string describe_need(const Members& overdue) EXCLUDES(mutex_);
  void note_unmet_need() EXCLUDES(mutex_);
  // Whether a try would only interrupt the running job, since nothing has changed since the last.
  bool is_futile(const Members& overdue) EXCLUDES(mutex_);
  bool stand_in_for(const MemberPtr& member, const JobContext& job) EXCLUDES(mutex_);
  // Also notes the spare's size, or that it is missing.
  std::optional<Disk> find(const SpareRecord& spare) EXCLUDES(mutex_);
  void mark(const SpareRecord& spare);
  void tell(const std::string& text);

  JobExecutor& executor_;
  Volume& volume_;
  Store& store_;

  Mutex mutex_;
  // When each sick member's grace ends.
  std::map<MemberId, std::chrono::nanoseconds> deadlines_ GUARDED_BY(mutex_);
  // The need that the last try could not meet, and when that was.
  std::string unmet_need_ GUARDED_BY(mutex_);
  std::chrono::nanoseconds unmet_at_ GUARDED_BY(mutex_){};
  // By the spare's id: 0 for one that was not found.
  std::map<MemberId, std::uint64_t> sizes_ GUARDED_BY(mutex_);
  // By the spare's id: where this process has seen it as a member.
  std::map<MemberId, std::string> served_at_ GUARDED_BY(mutex_);
  // After a try that found no spare fit for use.
  std::chrono::nanoseconds next_try_ GUARDED_BY(mutex_){};
  // The sick members of which the owner has heard that they get no spare.
  std::set<MemberId> told_of_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
