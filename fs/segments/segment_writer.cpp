#include "fs/segments/segment_writer.h"

#include <algorithm>
#include <array>

#include "fs/base/error.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

constexpr unsigned kWriterThreads = 2;
// Where there is no latency to hide, a short queue keeps the stripes in the processor's cache.
constexpr std::uint64_t kFlightBytesInMemory = 4 * kMiB;
constexpr std::uint64_t kFlightBytes = 32 * kMiB;
// A failed reservation makes the allocator look again, which as a rule settles the matter.
constexpr unsigned kPlacementTries = 4;

bool is_fit_to_append(const Layout& layout) {
  return std::all_of(layout.columns.begin(), layout.columns.end(), [](const Column& column) {
    return !column.stale && takes_data(*column.place.member);
  });
}

}  // namespace

SegmentWriter::SegmentWriter(const StoreIo& io, Allocator& allocator, SegmentTable& segments,
                             bool threads)
    : io_(io),
      allocator_(allocator),
      segments_(segments),
      preallocation_(io.host, threads),
      workers_(threads ? kWriterThreads : 0) {}

void SegmentWriter::resume() {
  const std::lock_guard lock(mutex_);
  for (const SegmentRecord& record : segments_.select([](auto& r) { return r.usage.open; })) {
    const std::uint64_t capacity = record.layout->format->segment_bytes();
    if (open_ || !is_fit_to_append(*record.layout) || record.length == capacity) {
      segments_.close(record.id);
      continue;
    }
    const std::uint32_t stripe = record.stripes();
    segments_.change_layout(record.id, [&](Layout& layout, Generation) {
      std::erase_if(layout.salts, [&](const SaltRun& run) { return run.first_stripe >= stripe; });
      layout.salts.push_back({stripe, io_.host.random()});
    });
    open_ = segments_.find(record.id);
    layout_ = open_->layout();
    preallocation_.begin(layout_, stripe);
    run_first_ = run_end_ = submitted_ = stripe;
    if (const std::optional<HeldStripe> tail = open_->held(stripe)) {
      run_ = tail->run;
      ++run_end_;
    }
    open_room_ = capacity - record.length;
  }
}

std::uint64_t SegmentWriter::room() const {
  return allocator_.free_bytes() + open_room_;
}

std::vector<Span> SegmentWriter::append(ByteView bytes, Purpose purpose, bool aligned) {
  const std::lock_guard lock(mutex_);
  if (open_ && !is_fit_to_append(*layout_)) {
    close_segment();
    allocator_.recount();
  }
  if (purpose == Purpose::kFiles && room() < allocator_.reserve_bytes() + bytes.size()) {
    throw Error(ENOSPC);
  }
  if (aligned && open_ && open_->length() % kBlockBytes != 0) {
    static constexpr std::array<std::byte, kBlockBytes> kPadding{};
    ready_stripe(purpose);
    if (const std::uint64_t into = open_->length() % kBlockBytes; into != 0) {
      put(ByteView(kPadding).subspan(into));
    }
  }
  std::vector<Span> spans;
  while (!bytes.empty()) {
    ready_stripe(purpose);
    const std::uint64_t offset = open_->length();
    const std::uint64_t stripe_bytes = layout_->format->stripe_bytes();
    const std::uint64_t length = std::min(bytes.size(), stripe_bytes - offset % stripe_bytes);
    if (spans.empty() || spans.back().segment->id() != open_->id()) {
      spans.push_back({open_, offset, 0});
    }
    spans.back().length += length;
    put(bytes.first(length));
    bytes = bytes.subspan(length);
  }
  return spans;
}

void SegmentWriter::ready_stripe(Purpose purpose) {
  for (unsigned tries = 0; tries < kPlacementTries; ++tries) {
    if (!open_) {
      open_segment(purpose);
    }
    const std::uint32_t stripe = open_->length() / layout_->format->stripe_bytes();
    if (preallocation_.cover(stripe, appended_)) {
      if (stripe == run_end_) {
        start_run(stripe);
      }
      return;
    }
    close_segment();
  }
  throw Error(ENOSPC);
}

void SegmentWriter::open_segment(Purpose purpose) {
  allocator_.refresh();
  std::optional<Layout> layout =
      allocator_.place_segment(raw(segments_.next_id()), purpose == Purpose::kCleaning);
  if (!layout) {
    throw Error(ENOSPC);
  }
  open_ = segments_.create(std::move(*layout));
  layout_ = open_->layout();
  preallocation_.begin(layout_, 0);
  run_first_ = run_end_ = submitted_ = 0;
  open_room_ = layout_->format->segment_bytes();
}

void SegmentWriter::start_run(std::uint32_t stripe) {
  const std::uint32_t count =
      std::min(stripes_per_request(*layout_), layout_->format->segment_stripes() - stripe);
  run_.emplace(layout_->format, count, io_.buffers);
  run_first_ = stripe;
  run_end_ = stripe + count;
}

// The bytes fit in the current stripe.
void SegmentWriter::put(ByteView bytes) {
  const StripeFormat& format = *layout_->format;
  const std::uint64_t offset = open_->length();
  const std::uint64_t end = offset + bytes.size();
  if (offset % format.stripe_bytes() == 0) {
    const std::uint32_t stripe = offset / format.stripe_bytes();
    open_->hold(stripe, {run_.value(), stripe - run_first_});
  }
  run_.value().copy_in(offset - run_first_ * format.stripe_bytes(), bytes);
  open_->extend(end);
  open_room_ -= bytes.size();
  appended_ += bytes.size();
  if (end == format.segment_bytes()) {
    close_segment();
  } else if (end == run_end_ * format.stripe_bytes()) {
    submit_complete();
    run_.reset();
  }
}

void SegmentWriter::close_segment() {
  submit_complete();
  preallocation_.end();
  segments_.close(open_->id());
  open_ = {};
  layout_.reset();
  run_.reset();
  open_room_ = 0;
}

void SegmentWriter::submit_complete() {
  const StripeFormat& format = *layout_->format;
  const std::uint32_t complete = open_->length() / format.stripe_bytes();
  if (complete == submitted_) {
    return;
  }
  Job job{open_, run_.value(), submitted_ - run_first_, submitted_, complete - submitted_};
  submitted_ = complete;

  const std::uint64_t bytes = job.count * format.chunk_bytes() * format.columns();
  const std::uint64_t limit = is_in_memory(*layout_) ? kFlightBytesInMemory : kFlightBytes;
  std::unique_lock lock(flight_mutex_);
  landed_.wait(lock, [&] { return in_flight_.size() < 2 || in_flight_bytes_ + bytes <= limit; });
  const std::uint64_t ticket = next_ticket_++;
  in_flight_.insert(ticket);
  in_flight_bytes_ += bytes;
  lock.unlock();

  workers_.submit([this, job = std::move(job), ticket, bytes]() mutable {
    write(job);
    // Whoever waits for the write may be waiting to free the segment.
    job.segment = {};
    const std::lock_guard landing(flight_mutex_);
    in_flight_.erase(ticket);
    in_flight_bytes_ -= bytes;
    landed_.notify_all();
  });
}

void SegmentWriter::write(const Job& job) const {
  const LayoutPtr layout = job.segment->layout();
  const std::uint64_t chunk = layout->format->chunk_bytes();
  for (std::uint32_t i = 0; i < job.count; ++i) {
    job.run.seal(job.index + i, layout->stripe_seed(io_.pool, job.segment->id(), job.stripe + i));
  }
  Batch batch(io_.host);
  // Writes to one file in memory take turns, so neighbouring jobs start on different members.
  const unsigned columns = layout->columns.size();
  for (unsigned i = 0; i < columns; ++i) {
    const unsigned column = (i + job.stripe * (columns / 2)) % columns;
    const Placement& place = layout->columns[column].place;
    batch.write(place.member, place.offset() + job.stripe * chunk,
                job.run.column(column).subspan(job.index * chunk, job.count * chunk),
                job.run.buffer());
  }
  // If too few took it, the commit will fail, and until the pool is closed it is read from memory.
  if (batch.size() - batch.run() <= layout->format->code().tolerance()) {
    job.segment->let_go(job.stripe, job.count);
  }
}

void SegmentWriter::drain() {
  if (const std::lock_guard lock(mutex_); open_) {
    submit_complete();
  }
  std::unique_lock lock(flight_mutex_);
  const std::uint64_t end = next_ticket_;
  landed_.wait(lock, [&] { return in_flight_.empty() || *in_flight_.begin() >= end; });
}

void SegmentWriter::prepare_to_stop() {
  if (const std::lock_guard lock(mutex_); open_) {
    preallocation_.release_from(open_->length() / layout_->format->stripe_bytes());
    if (segments_.record(open_->id()).value().usage.referenced == 0) {
      close_segment();
    }
  }
  drain();
}

void SegmentWriter::close() {
  if (const std::lock_guard lock(mutex_); open_) {
    close_segment();
  }
  drain();
}

}  // namespace ldpcfs
