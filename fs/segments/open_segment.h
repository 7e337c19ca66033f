// A segment that is being appended to: the stripes that it gathers, and their space on the members.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/segments/preallocation.h"
#include "fs/segments/stripe_queue.h"

namespace ldpcfs {

// Not thread-safe.
class OpenSegment {
 public:
  // The references must outlive it. `preallocator` extends its space ahead of need.
  OpenSegment(const StoreIo& io, StripeQueue& queue, Workers& preallocator, Halt& halt,
              SegmentRef segment);

  const SegmentRef& segment() const;
  // The bytes that it can still take: in all, and in its current stripe.
  std::uint64_t room() const;
  std::uint64_t room_in_stripe() const;

  // Gives the current stripe its space and its memory; false if a member has no space. It gathers
  // up to `memory` bytes for one write. `written` is as for Preallocation::cover().
  bool ready_stripe(std::uint64_t memory, std::uint64_t written);
  // The stripe is ready, and the bytes fit in it.
  void put(ByteView bytes);
  void submit_complete();
  // Gives back the space that was reserved ahead.
  void release_ahead();
  // Submits what is complete, and keeps no more memory than its tail needs. Nothing may follow.
  void finish();

 private:
  std::uint32_t current_stripe() const;

  const StoreIo& io_;
  StripeQueue& queue_;
  Halt& halt_;
  const SegmentRef segment_;
  const LayoutPtr layout_;
  Preallocation preallocation_;
  std::optional<StripeRun> run_;
  // Stripes of the segment: those of `run_`, and the end of those submitted.
  std::uint32_t run_first_;
  std::uint32_t run_end_;
  std::uint32_t submitted_;
};

}  // namespace ldpcfs
