// Appends file data to the open segment, and encodes and writes its stripes in the background.
//
// Space on the members is reserved before a byte is accepted, so no later write can lack room.
// Accepted bytes can be read at once: a stripe stays in memory until it has been written.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <optional>
#include <set>
#include <vector>

#include "fs/base/workers.h"
#include "fs/segments/code_book.h"
#include "fs/segments/preallocation.h"
#include "fs/segments/segment_table.h"
#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

// Thread-safe.
class SegmentWriter {
 public:
  SegmentWriter(const StoreIo& io, CodeBook& codes, Allocator& allocator, Ledger& ledger,
                SegmentTable& segments, bool threads);

  // Goes on with the segment that was open at the last commit, if it is still fit; closes any
  // other.
  void resume() EXCLUDES(mutex_);
  // Goes on with the fit closed segment that has the most room left, in place of the open one.
  // False if there is none. It is the cleaner's last resort when no zone is free.
  bool reopen() EXCLUDES(mutex_);

  // Returns where the bytes went, in order. With `aligned`, they start at a symbol. They are fewer
  // only if a member has been lost, or its filesystem filled, since the reservation was made.
  std::vector<Span> append(Reservation& reservation, ByteView bytes, bool aligned) EXCLUDES(mutex_);

  // Returns once each stripe that is complete now has been written, or has failed to be.
  void drain();
  // Closes the open segment and drains, so that what follows goes to the members of the moment.
  void close();
  // Closes it if it has a member that takes no data now, or less parity than a new one would.
  void close_if_unfit() EXCLUDES(mutex_);
  // Gives back the space that was reserved ahead, and the open segment if it holds nothing live.
  void prepare_to_stop();

 private:
  struct Job {
    SegmentRef segment;
    StripeRun run;
    // The first stripe to write, within `run` and within the segment.
    std::uint32_t index;
    std::uint32_t stripe;
    std::uint32_t count;
  };

  void check_open_segment() REQUIRES(mutex_);
  void continue_segment(SegmentRef segment) REQUIRES(mutex_);
  // False if there is no room.
  bool ready_stripe(const Reservation& reservation) REQUIRES(mutex_);
  bool open_segment(const Reservation& reservation) REQUIRES(mutex_);
  void start_run(std::uint32_t stripe) REQUIRES(mutex_);
  void put(ByteView bytes) REQUIRES(mutex_);
  void close_segment() REQUIRES(mutex_);
  void submit_complete() REQUIRES(mutex_);
  void write(const Job& job) const;
  void note_landed(std::uint64_t ticket, std::uint64_t bytes) EXCLUDES(flight_mutex_);

  const StoreIo io_;
  CodeBook& codes_;
  Allocator& allocator_;
  Ledger& ledger_;
  SegmentTable& segments_;

  Mutex mutex_;
  SegmentRef open_ GUARDED_BY(mutex_);
  LayoutPtr layout_ GUARDED_BY(mutex_);
  // The version of the ledger's terms under which the open segment was last found fit.
  std::uint64_t fit_version_ GUARDED_BY(mutex_) = 0;
  Preallocation preallocation_ GUARDED_BY(mutex_);
  std::optional<StripeRun> run_ GUARDED_BY(mutex_);
  // Stripes of the open segment: those of `run_`, and the end of those submitted.
  std::uint32_t run_first_ GUARDED_BY(mutex_) = 0;
  std::uint32_t run_end_ GUARDED_BY(mutex_) = 0;
  std::uint32_t submitted_ GUARDED_BY(mutex_) = 0;
  std::uint64_t appended_ GUARDED_BY(mutex_) = 0;

  Mutex flight_mutex_;
  std::condition_variable landed_;
  std::set<std::uint64_t> in_flight_ GUARDED_BY(flight_mutex_);
  std::uint64_t in_flight_bytes_ GUARDED_BY(flight_mutex_) = 0;
  std::uint64_t next_ticket_ GUARDED_BY(flight_mutex_) = 0;
  // Last, so that it finishes its jobs while the rest is still there.
  Workers workers_;
};

}  // namespace ldpcfs
