#include "fs/device/timed_calls.h"

#include <condition_variable>
#include <exception>
#include <mutex>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/lane.h"

namespace ldpcfs {
namespace {

struct Call {
  std::function<void()> work;
  std::mutex mutex;
  std::condition_variable done;
  Silence silence;
  bool ended = false;
  bool abandoned = false;
  std::exception_ptr failure;
};

thread_local Call* current_call = nullptr;

Error no_answer(const std::string& path) {
  return {ETIMEDOUT, shell_word(path) + " does not answer; check the disk and its cable"};
}

void carry_out(Call& call) {
  std::exception_ptr failure;
  Call* const outer = std::exchange(current_call, &call);
  try {
    call.work();
  } catch (...) {
    failure = std::current_exception();
  }
  current_call = outer;
  call.work = nullptr;
  const std::lock_guard lock(call.mutex);
  call.failure = std::move(failure);
  call.ended = true;
  call.done.notify_one();
}

}  // namespace

TimedCalls::TimedCalls(std::chrono::milliseconds timeout, std::shared_ptr<HungPaths> hung)
    : timeout_(timeout), hung_(std::move(hung)) {}

void TimedCalls::release(const std::string& path, std::shared_ptr<void> open) {
  auto work = [open = std::move(open)]() mutable {
    open.reset();
  };
  if (hung_->contains(path)) {
    threads_.start(std::move(work));
    return;
  }
  try {
    run(path, std::move(work));
  } catch (const Error&) {
    // It closes when the disk answers again.
  }
}

IoThreads& TimedCalls::threads() {
  return threads_;
}

void TimedCalls::refuse_hung(const std::string& path) {
  if (hung_->contains(path)) {
    throw no_answer(path);
  }
}

void TimedCalls::run(const std::string& path, std::function<void()> work) {
  const auto call = std::make_shared<Call>();
  call->work = std::move(work);
  if (!threads_.start([call] { carry_out(*call); })) {
    carry_out(*call);
  }
  std::unique_lock lock(call->mutex);
  while (!call->done.wait_for(lock, Silence::step(timeout_), [&] { return call->ended; })) {
    if (call->silence.outlasts_step()) {
      call->abandoned = true;
      hung_->add(path, call);
      throw no_answer(path);
    }
  }
  if (call->failure) {
    std::rethrow_exception(std::exchange(call->failure, nullptr));
  }
}

void note_progress() {
  if (current_call == nullptr) {
    return;
  }
  const std::lock_guard lock(current_call->mutex);
  if (current_call->abandoned) {
    throw Error(ETIMEDOUT);
  }
  current_call->silence.end();
}

}  // namespace ldpcfs
