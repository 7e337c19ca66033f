// Appends file data to the open segment, and encodes and writes its stripes in the background.
//
// Space on the members is reserved before a byte is accepted, so no later write can lack room.
// Accepted bytes can be read at once: a stripe stays in memory until it has been written.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "fs/base/workers.h"
#include "fs/segments/allocator.h"
#include "fs/segments/preallocation.h"
#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

enum class Purpose {
  kFiles,     // must leave the cleaner's reserve
  kCleaning,  // frees more than it takes, so it may use anything
};

// Thread-safe.
class SegmentWriter {
 public:
  SegmentWriter(const StoreIo& io, Allocator& allocator, SegmentTable& segments, bool threads);

  // Goes on with the segment that was open at the last commit, if it is still fit; closes any
  // other.
  void resume();

  // Returns where the bytes went, in order. With `aligned`, they start at a symbol. Throws ENOSPC.
  std::vector<Span> append(ByteView bytes, Purpose purpose, bool aligned);
  // File bytes that could be appended, the cleaner's reserve included.
  std::uint64_t room() const;

  // Returns once each stripe that is complete now has been written, or has failed to be.
  void drain();
  // Closes the open segment and drains, so that what follows goes to the members of the moment.
  void close();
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

  void ready_stripe(Purpose purpose);
  void open_segment(Purpose purpose);
  void start_run(std::uint32_t stripe);
  void put(ByteView bytes);
  void close_segment();
  void submit_complete();
  void write(const Job& job) const;

  const StoreIo io_;
  Allocator& allocator_;
  SegmentTable& segments_;

  std::mutex mutex_;
  SegmentRef open_;
  LayoutPtr layout_;
  Preallocation preallocation_;
  std::optional<StripeRun> run_;
  // Stripes of the open segment: those of `run_`, and the end of those submitted.
  std::uint32_t run_first_ = 0;
  std::uint32_t run_end_ = 0;
  std::uint32_t submitted_ = 0;
  std::uint64_t appended_ = 0;
  std::atomic<std::uint64_t> open_room_{0};

  std::mutex flight_mutex_;
  std::condition_variable landed_;
  std::set<std::uint64_t> in_flight_;
  std::uint64_t in_flight_bytes_ = 0;
  std::uint64_t next_ticket_ = 0;
  // Last, so that it finishes its jobs while the rest is still there.
  Workers workers_;
};

}  // namespace ldpcfs
