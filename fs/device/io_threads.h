// Runs requests as blocking system calls on other threads, so that the caller can stop waiting.
#pragma once

#include <chrono>
#include <functional>
#include <memory>

#include "fs/device/lane.h"

namespace ldpcfs {

// Threads that come and go with the work. No task waits behind another, which may be hung.
class IoThreads {
 public:
  IoThreads();
  // Waits for idle threads to end. One that is hung ends when its task does.
  ~IoThreads();

  // Returns false if the system gives no more threads.
  bool start(std::function<void()> task);

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

// One batch on those threads. They work on copies of the requests, and so may outlive the caller's.
class ThreadBatch {
 public:
  explicit ThreadBatch(IoThreads& threads);

  // Starts a request, which must live until finish() returns.
  void add(Request& request);

  // For a caller that has waited elsewhere for one step of the time-out.
  void count_step();

  // Returns when each request has its result, or its disk has been silent for `timeout`.
  void finish(std::chrono::milliseconds timeout);

 private:
  struct Shared;

  IoThreads& threads_;
  // Null until there is a request.
  std::shared_ptr<Shared> shared_;
};

}  // namespace ldpcfs
