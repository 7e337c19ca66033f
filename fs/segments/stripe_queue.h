// Encodes complete stripes and writes them to their members, in the background.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <set>

#include "fs/base/workers.h"
#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

// Thread-safe.
class StripeQueue {
 public:
  struct Job {
    SegmentRef segment;
    StripeRun run;
    // The first stripe to write, within `run` and within the segment.
    std::uint32_t index;
    std::uint32_t stripe;
    std::uint32_t count;
  };

  StripeQueue(const StoreIo& io, bool threads);

  // Waits while too much is in flight.
  void submit(Job job) EXCLUDES(mutex_);
  // Returns once each job that was submitted before has been written, or has failed to be.
  void wait() EXCLUDES(mutex_);

 private:
  void write(const Job& job) const;
  void note_landed(std::uint64_t ticket, std::uint64_t bytes) EXCLUDES(mutex_);

  const StoreIo io_;
  Mutex mutex_;
  std::condition_variable landed_;
  std::set<std::uint64_t> in_flight_ GUARDED_BY(mutex_);
  std::uint64_t in_flight_bytes_ GUARDED_BY(mutex_) = 0;
  std::uint64_t next_ticket_ GUARDED_BY(mutex_) = 0;
  // Last, so that it finishes its jobs while the rest is still there.
  Workers workers_;
};

}  // namespace ldpcfs
