#include "fs/device/io_threads.h"

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>

#include "fs/device/io_flusher.h"
#include "fs/device/system_device.h"

namespace ldpcfs {
namespace {

constexpr std::chrono::seconds kThreadIdleLimit{10};
constexpr std::size_t kThreadsPerLane = 4;

}  // namespace

struct IoThreads::Shared {
  void serve(std::function<void()> task) {
    become_io_flusher();
    while (task) {
      task();
      task = nullptr;
      std::unique_lock lock(mutex);
      ++idle;
      wake.wait_for(lock, kThreadIdleLimit, [&] { return stopping || !tasks.empty(); });
      --idle;
      if (tasks.empty()) {
        ended.notify_all();
      } else {
        task = std::move(tasks.front());
        tasks.pop_front();
      }
    }
  }

  std::mutex mutex;
  std::condition_variable wake;
  std::condition_variable ended;
  // Never more of them than there are idle threads.
  std::deque<std::function<void()>> tasks;
  std::size_t idle = 0;
  bool stopping = false;
};

IoThreads::IoThreads() : shared_(std::make_shared<Shared>()) {}

IoThreads::~IoThreads() {
  std::unique_lock lock(shared_->mutex);
  shared_->stopping = true;
  shared_->wake.notify_all();
  shared_->ended.wait(lock, [&] { return shared_->idle <= shared_->tasks.size(); });
}

bool IoThreads::start(std::function<void()> task) {
  std::unique_lock lock(shared_->mutex);
  if (shared_->idle > shared_->tasks.size()) {
    shared_->tasks.push_back(std::move(task));
    lock.unlock();
    shared_->wake.notify_one();
    return true;
  }
  lock.unlock();
  try {
    std::thread(&Shared::serve, shared_, std::move(task)).detach();
  } catch (const std::system_error&) {
    return false;
  }
  return true;
}

struct ThreadBatch::Shared {
  struct Slot {
    // Null once the caller has its result.
    Request* original = nullptr;
    std::unique_ptr<Abandoned> abandoned;
  };

  struct Queue {
    const Device* device = nullptr;
    std::deque<Slot> slots;
    std::size_t threads = 0;
    bool given_up = false;
    std::size_t started = 0;
    std::size_t open = 0;
    Silence silence;
  };

  void drain(Queue& queue) {
    std::unique_lock lock(mutex);
    while (queue.started < queue.slots.size()) {
      Slot& slot = queue.slots[queue.started++];
      Request copy = *slot.original;
      lock.unlock();
      SystemDevice::of(copy.device).perform(copy);
      // The caller may count on the disk's lock going with its own last reference.
      copy.device = nullptr;
      copy.owner = nullptr;
      lock.lock();
      if (slot.abandoned) {
        const std::unique_ptr<Abandoned> ended = std::move(slot.abandoned);
        lock.unlock();
        return;
      }
      slot.original->available = copy.available;
      slot.original->held = copy.held;
      close(queue, slot, copy.error);
      queue.silence.end();
    }
    --queue.threads;
  }

  Queue& queue_of(const Device* device) {
    const auto found = std::find_if(queues.rbegin(), queues.rend(),
                                    [&](const Queue& queue) { return queue.device == device; });
    if (found != queues.rend()) {
      return *found;
    }
    queues.emplace_back().device = device;
    return queues.back();
  }

  void count_step() {
    for (Queue& queue : queues) {
      if (queue.open > 0 && queue.silence.outlasts_step()) {
        give_up(queue);
      }
    }
  }

  void close(Queue& queue, Slot& slot, int error) {
    slot.original->error = error;
    slot.original = nullptr;
    --queue.open;
    if (--open == 0) {
      done.notify_one();
    }
  }

  void give_up(Queue& queue) {
    for (std::size_t index = 0; index < queue.slots.size(); ++index) {
      Slot& slot = queue.slots[index];
      if (slot.original == nullptr) {
        continue;
      }
      if (index < queue.started) {
        slot.abandoned = std::make_unique<Abandoned>(*slot.original);
      }
      close(queue, slot, ETIMEDOUT);
    }
    queue.started = queue.slots.size();
    queue.given_up = true;
  }

  std::mutex mutex;
  std::condition_variable done;
  std::deque<Queue> queues;
  std::size_t open = 0;
};

ThreadBatch::ThreadBatch(IoThreads& threads) : threads_(threads) {}

void ThreadBatch::add(Request& request) {
  if (!shared_) {
    shared_ = std::make_shared<Shared>();
  }
  std::unique_lock lock(shared_->mutex);
  Shared::Queue& queue = shared_->queue_of(request.device.get());
  if (queue.given_up) {
    request.error = ETIMEDOUT;
    return;
  }
  queue.slots.push_back({&request, nullptr});
  ++queue.open;
  ++shared_->open;
  if (queue.threads == kThreadsPerLane) {
    return;
  }
  ++queue.threads;
  lock.unlock();
  if (!threads_.start([shared = shared_, &queue] { shared->drain(queue); })) {
    shared_->drain(queue);
  }
}

void ThreadBatch::count_step() {
  if (shared_) {
    const std::lock_guard lock(shared_->mutex);
    shared_->count_step();
  }
}

void ThreadBatch::finish(std::chrono::milliseconds timeout) {
  if (!shared_) {
    return;
  }
  std::unique_lock lock(shared_->mutex);
  while (
      !shared_->done.wait_for(lock, Silence::step(timeout), [&] { return shared_->open == 0; })) {
    shared_->count_step();
  }
}

}  // namespace ldpcfs
