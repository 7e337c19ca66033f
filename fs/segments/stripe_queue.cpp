#include "fs/segments/stripe_queue.h"

#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

constexpr unsigned kWriterThreads = 2;
// Where there is no latency to hide, a short queue keeps the stripes in the processor's cache.
constexpr std::uint64_t kFlightBytesInMemory = 4 * kMiB;
constexpr std::uint64_t kFlightBytes = 32 * kMiB;

}  // namespace

StripeQueue::StripeQueue(const StoreIo& io, bool threads)
    : io_(io), workers_(threads ? kWriterThreads : 0) {}

void StripeQueue::submit(Job job) {
  const LayoutPtr layout = job.segment->layout();
  const std::uint64_t bytes = job.count * layout->format->chunk_bytes() * layout->columns.size();
  const std::uint64_t limit = is_in_memory(*layout) ? kFlightBytesInMemory : kFlightBytes;
  MutexLock lock(mutex_);
  while (in_flight_.size() >= 2 && in_flight_bytes_ + bytes > limit) {
    lock.wait(landed_);
  }
  const std::uint64_t ticket = next_ticket_++;
  in_flight_.insert(ticket);
  in_flight_bytes_ += bytes;
  lock.unlock();

  try {
    workers_.submit([this, job = std::move(job), ticket, bytes]() mutable {
      write(job);
      // Whoever waits for the write may be waiting to free the segment.
      job.segment = {};
      note_landed(ticket, bytes);
    });
  } catch (const std::exception&) {
    note_landed(ticket, bytes);
    throw;
  }
}

void StripeQueue::note_landed(std::uint64_t ticket, std::uint64_t bytes) {
  const MutexLock lock(mutex_);
  in_flight_.erase(ticket);
  in_flight_bytes_ -= bytes;
  landed_.notify_all();
}

void StripeQueue::write(const Job& job) const {
  const LayoutPtr layout = job.segment->layout();
  const std::uint64_t chunk = layout->format->chunk_bytes();
  for (std::uint32_t i = 0; i < job.count; ++i) {
    job.run.seal(job.index + i, layout->stripe_seed(io_.pool, job.segment->id(), job.stripe + i));
  }
  Batch batch(io_.host);
  // Writes to one file in memory take turns, so neighbouring jobs start on different members.
  const unsigned columns = layout->columns.size();
  const unsigned first = job.stripe * (columns / 2);
  for (unsigned i = 0; i < columns; ++i) {
    const unsigned column = (first + i) % columns;
    const Placement& place = layout->columns[column].place;
    batch.write(place.member, place.offset() + job.stripe * chunk,
                job.run.column(column).subspan(job.index * chunk, job.count * chunk),
                job.run.buffer());
  }
  ChunkHoles holes(*layout->format);
  const std::size_t written = batch.run(
      [&](Batch::Ticket i, std::size_t block) { return holes.add((first + i) % columns, block); });
  // If too few took it, the commit will fail, and until the pool is closed it is read from memory.
  if (batch.size() - written <= layout->format->code().tolerance()) {
    job.segment->let_go(job.stripe, job.count);
  }
}

void StripeQueue::wait() {
  MutexLock lock(mutex_);
  const std::uint64_t end = next_ticket_;
  while (!in_flight_.empty() && *in_flight_.begin() < end) {
    lock.wait(landed_);
  }
}

}  // namespace ldpcfs
