#include "fs/segments/open_segment.h"

#include <algorithm>
#include <exception>

#include "fs/base/finally.h"

namespace ldpcfs {

OpenSegment::OpenSegment(const StoreIo& io, StripeQueue& queue, Workers& preallocator, Halt& halt,
                         SegmentRef segment)
    : io_(io),
      queue_(queue),
      halt_(halt),
      segment_(std::move(segment)),
      layout_(segment_->layout()),
      preallocation_(io.host, preallocator, layout_, current_stripe()),
      run_first_(current_stripe()),
      run_end_(run_first_),
      submitted_(run_first_) {
  if (const std::optional<HeldStripe> tail = segment_->held(current_stripe())) {
    run_ = tail->run;
    run_first_ -= tail->index;
    ++run_end_;
  }
}

const SegmentRef& OpenSegment::segment() const {
  return segment_;
}

std::uint32_t OpenSegment::current_stripe() const {
  return segment_->length() / layout_->format->stripe_bytes();
}

std::uint64_t OpenSegment::room() const {
  return layout_->format->segment_bytes() - segment_->length();
}

std::uint64_t OpenSegment::room_in_stripe() const {
  const std::uint64_t stripe_bytes = layout_->format->stripe_bytes();
  return stripe_bytes - segment_->length() % stripe_bytes;
}

bool OpenSegment::ready_stripe(std::uint64_t memory, std::uint64_t written) {
  const std::uint32_t stripe = current_stripe();
  if (!preallocation_.cover(stripe, written)) {
    return false;
  }
  if (stripe == run_end_) {
    const StripeFormat& format = *layout_->format;
    const std::uint32_t count = std::clamp<std::uint64_t>(
        memory / (format.chunk_bytes() * format.columns()), 1,
        std::min(stripes_per_request(*layout_), format.segment_stripes() - stripe));
    run_.emplace(layout_->format, count, io_.buffers);
    run_first_ = stripe;
    run_end_ = stripe + count;
  }
  return true;
}

void OpenSegment::put(ByteView bytes) {
  const std::uint64_t stripe_bytes = layout_->format->stripe_bytes();
  const std::uint64_t offset = segment_->length();
  if (offset % stripe_bytes == 0) {
    segment_->hold(current_stripe(), {run_.value(), current_stripe() - run_first_});
  }
  run_.value().copy_in(offset - run_first_ * stripe_bytes, bytes);
  segment_->extend(offset + bytes.size());
  if (current_stripe() == run_end_) {
    submit_complete();
    run_.reset();
  }
}

void OpenSegment::submit_complete() {
  const std::uint32_t complete = current_stripe();
  if (complete == submitted_) {
    return;
  }
  // Stripes that are never written must never be committed.
  const Finally guard([&, exceptions = std::uncaught_exceptions()] {
    if (std::uncaught_exceptions() > exceptions) {
      halt_.stop("a stripe could not be written");
    }
  });
  const std::uint32_t first = std::exchange(submitted_, complete);
  queue_.submit({segment_, run_.value(), first - run_first_, first, complete - first});
}

void OpenSegment::release_ahead() {
  preallocation_.release_from(current_stripe());
}

void OpenSegment::finish() {
  submit_complete();
  const std::uint64_t stripe_bytes = layout_->format->stripe_bytes();
  if (room_in_stripe() == stripe_bytes || run_end_ - run_first_ == 1) {
    return;
  }
  Slices slices;
  run_.value().slice((current_stripe() - run_first_) * stripe_bytes,
                     stripe_bytes - room_in_stripe(), slices);
  const StripeRun tail(layout_->format, 1, io_.buffers);
  std::uint64_t offset = 0;
  for (const Slice& slice : slices) {
    tail.copy_in(std::exchange(offset, offset + slice.bytes.size()), slice.bytes);
  }
  segment_->hold(current_stripe(), {tail, 0});
}

}  // namespace ldpcfs
