#include "fs/maintenance/background_work.h"

#include "fs/base/log.h"

namespace ldpcfs {
namespace {

using namespace std::chrono_literals;

// With the time that a commit takes, these keep it within 1 s of going idle and 5 s of a change.
constexpr auto kCommitTick = 200ms;
constexpr auto kIdleBeforeCommit = 400ms;
constexpr auto kLongestUncommitted = 3500ms;
constexpr auto kUpkeepInterval = 1000ms;
constexpr auto kRestAfterError = 30s;

// A pool in which columns move is not idle. A commit after each segment would cost a rebuild a
// seventh of its time in seeks.
bool is_only_moving_columns(Volume& volume) {
  const Store& store = volume.store();
  return store.moves > 0 && !volume.has_unsynced_changes() && !store.roster.changed();
}

}  // namespace

BackgroundWork::BackgroundWork(Volume& volume, Step upkeep, Step jobs)
    : volume_(volume),
      commit_thread_([this] { run_commits(); }),
      upkeep_thread_([this, step = std::move(upkeep)] {
        // Whether the pool is idle shows only after a while.
        rest(kUpkeepInterval);
        repeat(step);
      }),
      job_thread_([this, step = std::move(jobs)] { repeat(step); }) {}

BackgroundWork::~BackgroundWork() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  job_thread_.join();
  upkeep_thread_.join();
  commit_thread_.join();
}

bool BackgroundWork::rest(std::chrono::milliseconds time) {
  std::unique_lock lock(mutex_);
  return !wake_.wait_for(lock, time, [&] { return stopping_; });
}

void BackgroundWork::run_commits() {
  using Clock = std::chrono::steady_clock;
  std::uint64_t seen = volume_.changes();
  Clock::time_point changed = Clock::now();
  Clock::time_point clean = changed;
  while (rest(kCommitTick) && volume_.failure().empty()) {
    const Clock::time_point now = Clock::now();
    if (const std::uint64_t changes = volume_.changes(); changes != seen) {
      seen = changes;
      changed = now;
    }
    if (!volume_.has_uncommitted() || !volume_.takes_changes()) {
      clean = now;
    } else if ((now - changed >= kIdleBeforeCommit && !is_only_moving_columns(volume_)) ||
               now - clean >= kLongestUncommitted) {
      try {
        volume_.commit();
      } catch (const std::exception&) {
        // The volume has stopped or is suspended, and that has been logged.
      }
      clean = now;
    }
  }
}

void BackgroundWork::repeat(const Step& step) {
  for (std::chrono::milliseconds pause = 0ms; step && rest(pause);) {
    try {
      pause = step() ? 0ms : kUpkeepInterval;
    } catch (const std::exception& error) {
      log(Severity::kError, error.what());
      pause = kRestAfterError;
    }
  }
}

}  // namespace ldpcfs
