// Decides whose turn it is to work on a pool's members. One holds the turn at a time.
//
// Invariants:
// - The turn goes to the highest rank that wants it, and among equals to the first.
// - A holder is never stopped from outside. It asks at each step whether to go on, and gives way by
//   unwinding to a place from which it can be resumed.
#pragma once

#include <chrono>
#include <condition_variable>
#include <list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/mutex.h"
#include "fs/maintenance/status.h"

namespace ldpcfs {

// What the owner wants of the job of some name, whoever runs it. The values are stored.
enum class Wish : std::uint8_t {
  kStopped,
  kGoOn,
  kPaused,
};

// Thread-safe.
class JobQueue {
 public:
  enum class Rank {
    kChore,      // the pool resumes a job that no command waits for
    kJob,        // a command's job that restores no parity
    kRestoring,  // the pool catches a member up, or rebuilds on a spare
    kRepair,     // fsck -y
    kReplace,
    kMembers,  // the pool takes back a member, or takes up a spare
    kCommand,  // a command that has not yet been accepted or refused, or that is no job
  };

  enum class Signal {
    kGoOn,
    kGiveWay,  // to a higher rank, or because it is paused
    kCancelled,
    kSuperseded,  // by another command for the same job
    kClosing,
  };

  class Ticket;

  Wish wish(const std::string& name) const EXCLUDES(mutex_);
  void set_wish(const std::string& name, Wish wish) EXCLUDES(mutex_);
  // Stops it, and ends the commands that run it or wait for it.
  void cancel(const std::string& name) EXCLUDES(mutex_);

  // Keeps the turn free for the pool's next ticket, ahead of all below `rank`.
  void claim_for_pool(Rank rank) EXCLUDES(mutex_);
  // Whether a job has the turn, or waits for it.
  bool has_jobs() const EXCLUDES(mutex_);
  // Whether a command has asked for that job, and it has not ended.
  bool is_commanded(const std::string& name) const EXCLUDES(mutex_);
  // The one that runs comes first.
  std::vector<JobStatus> jobs() const EXCLUDES(mutex_);

  // From now on each ticket gets kClosing.
  void begin_closing() EXCLUDES(mutex_);
  void await_idle() EXCLUDES(mutex_);

 private:
  struct Entry {
    // Has no name while it is no job.
    JobStatus status;
    Rank rank = Rank::kCommand;
    // The rank of a command's job, once accepted; empty for any other entry.
    std::optional<Rank> job_rank;
    // kCancelled or kSuperseded.
    std::optional<Signal> end;
  };

  Wish wish_locked(const std::string& name) const REQUIRES(mutex_);
  void end_commands(const std::string& name, Signal signal) REQUIRES(mutex_);
  Wish wish_for(const Entry& entry) const REQUIRES(mutex_);
  bool is_outranked(const Entry& entry) const REQUIRES(mutex_);
  Signal signal_for(const Entry& entry) const REQUIRES(mutex_);

  mutable Mutex mutex_;
  std::condition_variable changed_;
  std::list<Entry> entries_ GUARDED_BY(mutex_);
  const Entry* holder_ GUARDED_BY(mutex_) = nullptr;
  Rank claim_ GUARDED_BY(mutex_) = Rank::kChore;
  std::map<std::string, Wish> wishes_ GUARDED_BY(mutex_);
  bool closing_ GUARDED_BY(mutex_) = false;
};

// A place in the queue, for one thread.
class JobQueue::Ticket {
 public:
  enum class Bearer { kPool, kCommand };

  // For the pool's own work, or for a command that is no job.
  Ticket(JobQueue& queue, Bearer bearer);
  // For a command's job. Throws EBUSY if that of another command is under way, and does not rank
  // lower.
  Ticket(JobQueue& queue, const std::string& name, Rank rank);
  Ticket(const Ticket&) = delete;
  Ticket& operator=(const Ticket&) = delete;
  ~Ticket();

  // kGoOn once it has the turn; kGiveWay if it has not within `patience`.
  Signal enter(std::chrono::milliseconds patience);
  // Waits for the turn. Throws ECANCELED if the pool is being closed.
  void enter();
  void leave();

  // The command's job has begun: it takes its own rank, and is wished for.
  void accept();
  // For the pool's ticket. With no name it is no job.
  void become(const std::string& name, Rank rank);
  // For the holder, at each step.
  Signal report(const JobStatus& status);
  // As jobs() shows it.
  JobStatus status() const;

 private:
  JobQueue& queue_;
  const bool for_pool_;
  std::list<Entry>::iterator entry_;
};

}  // namespace ldpcfs
