#include "fs/maintenance/job_queue.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {

Wish JobQueue::wish(const std::string& name) const {
  const MutexLock lock(mutex_);
  return wish_locked(name);
}

Wish JobQueue::wish_locked(const std::string& name) const {
  const auto found = wishes_.find(name);
  return found == wishes_.end() ? Wish::kStopped : found->second;
}

void JobQueue::set_wish(const std::string& name, Wish wish) {
  const MutexLock lock(mutex_);
  wishes_[name] = wish;
  changed_.notify_all();
}

void JobQueue::cancel(const std::string& name) {
  const MutexLock lock(mutex_);
  wishes_[name] = Wish::kStopped;
  end_commands(name, Signal::kCancelled);
}

void JobQueue::end_commands(const std::string& name, Signal signal) {
  for (Entry& entry : entries_) {
    if (entry.job_rank && entry.rank != Rank::kCommand && entry.status.name == name) {
      entry.end = entry.end.value_or(signal);
    }
  }
  changed_.notify_all();
}

void JobQueue::claim_for_pool(Rank rank) {
  const MutexLock lock(mutex_);
  claim_ = std::max(claim_, rank);
}

bool JobQueue::has_jobs() const {
  const MutexLock lock(mutex_);
  bool found = false;
  for (const Entry& entry : entries_) {
    found = found || (!entry.status.name.empty() && wish_for(entry) == Wish::kGoOn);
  }
  return found;
}

bool JobQueue::is_commanded(const std::string& name) const {
  const MutexLock lock(mutex_);
  return std::ranges::any_of(
      entries_, [&](const Entry& entry) { return entry.job_rank && entry.status.name == name; });
}

std::vector<JobStatus> JobQueue::jobs() const {
  const MutexLock lock(mutex_);
  std::vector<JobStatus> jobs;
  for (const Entry& entry : entries_) {
    const bool running = &entry == holder_;
    const Wish wish = wish_for(entry);
    const bool is_new = entry.rank == Rank::kCommand;
    if (entry.status.name.empty() || (!running && (is_new || wish == Wish::kStopped))) {
      continue;
    }
    JobStatus& job = *jobs.insert(running ? jobs.begin() : jobs.end(), entry.status);
    job.paused = wish == Wish::kPaused;
    job.running = running && !job.paused;
    job.queued = !running && !job.paused;
    job.bytes_per_second = job.running ? job.bytes_per_second : 0;
  }
  return jobs;
}

void JobQueue::begin_closing() {
  const MutexLock lock(mutex_);
  closing_ = true;
  changed_.notify_all();
}

void JobQueue::await_idle() {
  MutexLock lock(mutex_);
  while (!entries_.empty()) {
    lock.wait(changed_);
  }
}

Wish JobQueue::wish_for(const Entry& entry) const {
  if (entry.end) {
    return Wish::kStopped;
  }
  const bool is_job = !entry.status.name.empty() && entry.rank != Rank::kCommand;
  return is_job ? wish_locked(entry.status.name) : Wish::kGoOn;
}

bool JobQueue::is_outranked(const Entry& entry) const {
  // Nobody takes the turn from an equal.
  bool earlier = &entry != holder_;
  for (const Entry& other : entries_) {
    earlier = earlier && &other != &entry;
    const bool ahead = other.rank > entry.rank || (earlier && other.rank == entry.rank);
    if (ahead && wish_for(other) == Wish::kGoOn) {
      return true;
    }
  }
  return claim_ > entry.rank;
}

JobQueue::Signal JobQueue::signal_for(const Entry& entry) const {
  if (closing_) {
    return Signal::kClosing;
  }
  if (entry.end) {
    return *entry.end;
  }
  const Wish wish = wish_for(entry);
  if (wish == Wish::kStopped) {
    return Signal::kCancelled;
  }
  const bool is_free = holder_ == nullptr || holder_ == &entry;
  return wish == Wish::kGoOn && is_free && !is_outranked(entry) ? Signal::kGoOn : Signal::kGiveWay;
}

JobQueue::Ticket::Ticket(JobQueue& queue, Bearer bearer)
    : queue_(queue), for_pool_(bearer == Bearer::kPool) {
  const MutexLock lock(queue_.mutex_);
  entry_ = queue_.entries_.insert(queue_.entries_.end(),
                                  {.rank = for_pool_ ? queue_.claim_ : Rank::kCommand});
}

JobQueue::Ticket::Ticket(JobQueue& queue, const std::string& name, Rank rank)
    : queue_(queue), for_pool_(false) {
  const MutexLock lock(queue_.mutex_);
  for (const Entry& other : queue_.entries_) {
    if (other.job_rank >= rank && queue_.wish_for(other) == Wish::kGoOn) {
      throw Error(EBUSY, fmt::format("{} is running on this pool; 'ldpcfs job' can wait for it, "
                                     "pause it or cancel it",
                                     other.status.name));
    }
  }
  entry_ = queue_.entries_.insert(queue_.entries_.end(), {.status = {name}, .job_rank = rank});
}

JobQueue::Ticket::~Ticket() {
  const MutexLock lock(queue_.mutex_);
  queue_.holder_ = queue_.holder_ == &*entry_ ? nullptr : queue_.holder_;
  queue_.entries_.erase(entry_);
  queue_.changed_.notify_all();
}

JobQueue::Signal JobQueue::Ticket::enter(std::chrono::milliseconds patience) {
  const auto deadline = std::chrono::steady_clock::now() + patience;
  MutexLock lock(queue_.mutex_);
  Signal signal = queue_.signal_for(*entry_);
  while (signal == Signal::kGiveWay && patience.count() > 0 &&
         lock.wait_until(queue_.changed_, deadline)) {
    signal = queue_.signal_for(*entry_);
  }
  if (signal == Signal::kGoOn) {
    queue_.holder_ = &*entry_;
    queue_.claim_ = for_pool_ ? Rank::kChore : queue_.claim_;
  }
  return signal;
}

void JobQueue::Ticket::enter() {
  Signal signal = Signal::kGiveWay;
  while (signal == Signal::kGiveWay) {
    signal = enter(std::chrono::hours(1));
  }
  if (signal != Signal::kGoOn) {
    throw Error(ECANCELED, "the pool is being closed");
  }
}

void JobQueue::Ticket::leave() {
  const MutexLock lock(queue_.mutex_);
  queue_.holder_ = queue_.holder_ == &*entry_ ? nullptr : queue_.holder_;
  queue_.changed_.notify_all();
}

void JobQueue::Ticket::accept() {
  const MutexLock lock(queue_.mutex_);
  queue_.end_commands(entry_->status.name, Signal::kSuperseded);
  entry_->rank = entry_->job_rank.value_or(Rank::kJob);
  queue_.wishes_[entry_->status.name] = Wish::kGoOn;
  queue_.changed_.notify_all();
}

void JobQueue::Ticket::become(const std::string& name, Rank rank) {
  const MutexLock lock(queue_.mutex_);
  if (entry_->status.name != name) {
    entry_->status = {name};
  }
  entry_->rank = rank;
}

JobQueue::Signal JobQueue::Ticket::report(const JobStatus& status) {
  const MutexLock lock(queue_.mutex_);
  entry_->status = status;
  return queue_.signal_for(*entry_);
}

JobStatus JobQueue::Ticket::status() const {
  const MutexLock lock(queue_.mutex_);
  JobStatus job = entry_->status;
  job.running = queue_.holder_ == &*entry_;
  job.paused = !job.running && queue_.wish_for(*entry_) == Wish::kPaused;
  job.queued = !job.running && !job.paused;
  job.bytes_per_second = job.running ? job.bytes_per_second : 0;
  return job;
}

}  // namespace ldpcfs
