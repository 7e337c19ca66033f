#include "fs/device/ring.h"

#include <liburing.h>
#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <thread>
#include <utility>

#include "fs/base/bytes.h"

namespace ldpcfs {
namespace {

constexpr unsigned kSubmissionEntries = 256;
// Room for 64 disks at full depth. The kernel keeps any overflow aside.
constexpr unsigned kCompletionEntries = 2048;
constexpr std::size_t kLaneDepth = 32;
constexpr std::uint64_t kLongestTransfer = kGiB;
// Tags an entry whose result does not matter.
constexpr std::uint64_t kNoFlight = ~std::uint64_t{0} - 1;

}  // namespace

std::unique_ptr<Ring> Ring::make() {
  auto raw = std::make_unique<io_uring>();
  io_uring_params parameters{};
  parameters.flags = IORING_SETUP_CQSIZE;
  parameters.cq_entries = kCompletionEntries;
  if (io_uring_queue_init_params(kSubmissionEntries, raw.get(), &parameters) != 0) {
    return nullptr;
  }
  std::unique_ptr<Ring> ring(new Ring(std::move(raw)));
  return ring->works() ? std::move(ring) : nullptr;
}

Ring::Ring(std::unique_ptr<io_uring> ring) : ring_(std::move(ring)) {}

Ring::~Ring() {
  io_uring_queue_exit(ring_.get());
}

bool Ring::works() {
  // This only asks for the limits. It needs Linux 5.15, which has all else that is used here.
  std::array<unsigned, 2> workers{};
  if (io_uring_register_iowq_max_workers(ring_.get(), workers.data()) != 0) {
    return false;
  }
  io_uring_sqe* entry = next_entry();
  io_uring_prep_nop(entry);
  io_uring_sqe_set_data64(entry, kNoFlight);
  const bool submitted = io_uring_submit(ring_.get()) == 1;
  reap();
  return submitted;
}

void Ring::begin(const std::vector<Lane>& lanes, std::chrono::milliseconds timeout) {
  queues_.clear();
  flights_.clear();
  for (const Lane& lane : lanes) {
    for (Request* request : lane) {
      flights_.push_back({.request = request, .queue = queues_.size()});
    }
    queues_.push_back({.next = flights_.size() - lane.size(), .end = flights_.size()});
  }
  open_ = flights_.size();
  began_ = std::chrono::steady_clock::now();
  step_ = Silence::step(timeout);
  step_end_ = began_ + step_;
}

bool Ring::wait(Instant until, ThreadBatch& threads) {
  while (open_ > 0) {
    for (Queue& queue : queues_) {
      while (queue.next < queue.end && queue.flying < kLaneDepth) {
        launch(queue.next++);
      }
    }
    submit_and_wait(completions_to_await(),
                    std::min(until, step_end_) - std::chrono::steady_clock::now());
    reap();
    if (!turned_away_.empty()) {
      for (Request* request : std::exchange(turned_away_, {})) {
        threads.add(*request);
      }
      threads.launch();
    }
    if (open_ == 0) {
      break;
    }
    const Instant now = std::chrono::steady_clock::now();
    if (now >= step_end_) {
      step_end_ = now + step_;
      count_step(threads);
    } else if (now >= until) {
      return false;
    }
  }
  return true;
}

std::size_t Ring::completions_to_await() const {
  // What is turned away comes back at once, and must not wait for the rest.
  if (flying_ != open_ || io_uring_sq_ready(ring_.get()) != 0) {
    return 1;
  }
  // One wake-up is enough, except that each disk's reads are timed.
  std::size_t fewest = flying_;
  for (const Flight& flight : flights_) {
    if (flight.request != nullptr && flight.request->op == Request::Op::kRead) {
      fewest = std::min(fewest, queues_[flight.queue].flying);
    }
  }
  return fewest;
}

void Ring::count_step(ThreadBatch& threads) {
  threads.count_step();
  for (std::size_t queue = 0; queue < queues_.size(); ++queue) {
    if (queues_[queue].flying > 0 && queues_[queue].silence.outlasts_step()) {
      give_up(queue);
    }
  }
}

void Ring::list_busy_disks(std::set<const Device*>& disks) const {
  for (const Flight& flight : flights_) {
    if (flight.request != nullptr) {
      disks.insert(flight.request->device.get());
    }
  }
}

void Ring::hand_over(const Substitute& substitute) {
  for (Flight& flight : flights_) {
    flight.request = flight.request != nullptr ? substitute(*flight.request) : nullptr;
  }
  for (Queue& queue : queues_) {
    for (; queue.next < queue.end; --open_) {
      std::exchange(flights_[queue.next++].request, nullptr)->error = ECANCELED;
    }
  }
}

bool Ring::has_abandoned() const {
  return abandoned_ > 0;
}

void Ring::drain() {
  while (abandoned_ > 0) {
    submit_and_wait(1, std::chrono::hours(1));
    reap();
  }
}

io_uring_sqe* Ring::next_entry() {
  io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
  while (entry == nullptr) {
    submit_and_wait(0, {});
    entry = io_uring_get_sqe(ring_.get());
  }
  return entry;
}

void Ring::launch(std::size_t index) {
  Flight& flight = flights_[index];
  const Request& request = *flight.request;
  const SystemDevice& disk = SystemDevice::of(request.device);
  const std::uint64_t done = flight.transfer.done;
  const std::uint64_t position = disk.position_of(request.offset) + done;
  const auto length = static_cast<unsigned>(std::min(request.length - done, kLongestTransfer));

  io_uring_sqe* entry = next_entry();
  if (request.op == Request::Op::kRead) {
    io_uring_prep_read(entry, disk.fd(), request.data + done, length, position);
  } else {
    io_uring_prep_write(entry, disk.fd(), request.data + done, length, position);
  }
  entry->rw_flags = RWF_NOWAIT;
  io_uring_sqe_set_data64(entry, index);
  flight.in_kernel = true;
  ++queues_[flight.queue].flying;
  ++flying_;
}

void Ring::submit_and_wait(std::size_t completions, std::chrono::nanoseconds patience) {
  constexpr std::int64_t kSecond = 1'000'000'000;
  const std::int64_t nanoseconds = std::max<std::int64_t>(patience.count(), 0);
  __kernel_timespec limit{nanoseconds / kSecond, nanoseconds % kSecond};
  io_uring_cqe* first = nullptr;
  const auto wanted = static_cast<unsigned>(std::min<std::size_t>(completions, kCompletionEntries));
  const int result =
      wanted == 0 ? io_uring_submit(ring_.get())
                  : io_uring_submit_and_wait_timeout(ring_.get(), &first, wanted, &limit, nullptr);
  // What is left is the kernel's lack of memory, which passes. The entries stay queued.
  if (result < 0 && result != -ETIME && result != -EINTR) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void Ring::reap() {
  io_uring_cqe* completion = nullptr;
  for (unsigned count = io_uring_cq_ready(ring_.get());
       count > 0 && io_uring_peek_cqe(ring_.get(), &completion) == 0; --count) {
    const std::uint64_t tag = io_uring_cqe_get_data64(completion);
    const int result = completion->res;
    io_uring_cqe_seen(ring_.get(), completion);
    if (tag != kNoFlight) {
      land(tag, result);
    }
  }
}

void Ring::land(std::size_t index, int result) {
  Flight& flight = flights_[index];
  flight.in_kernel = false;
  if (flight.abandoned) {
    flight.abandoned = nullptr;
    --abandoned_;
    return;
  }
  Queue& queue = queues_[flight.queue];
  --queue.flying;
  --flying_;
  if (result == -EAGAIN || result == -EINTR || result == -EOPNOTSUPP || result == -ECANCELED) {
    turned_away_.push_back(std::exchange(flight.request, nullptr));
    --open_;
    return;
  }
  queue.silence.end();
  if (SystemDevice::of(flight.request->device).advance(*flight.request, flight.transfer, result)) {
    std::exchange(flight.request, nullptr)->took = std::chrono::steady_clock::now() - began_;
    --open_;
  } else {
    launch(index);
  }
}

void Ring::give_up(std::size_t queue) {
  Queue& silent = queues_[queue];
  for (std::size_t index = 0; index < silent.end; ++index) {
    Flight& flight = flights_[index];
    if (flight.queue != queue || flight.request == nullptr) {
      continue;
    }
    flight.request->error = ETIMEDOUT;
    --open_;
    if (flight.in_kernel) {
      flight.abandoned = std::make_unique<Abandoned>(*flight.request);
      ++abandoned_;
    }
    flight.request = nullptr;
  }
  flying_ -= silent.flying;
  silent.flying = 0;
  silent.next = silent.end;
}

}  // namespace ldpcfs
