// A fixed set of threads that run tasks in the order given.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <thread>
#include <vector>

#include "fs/base/mutex.h"

namespace ldpcfs {

class Workers {
 public:
  // With no threads, submit() runs the task at once, which makes a simulation repeatable.
  explicit Workers(unsigned threads);
  // Runs the tasks that are still queued.
  ~Workers();

  // The task must not throw.
  void submit(std::function<void()> task);

 private:
  void serve();

  Mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::function<void()>> tasks_ GUARDED_BY(mutex_);
  bool stopping_ GUARDED_BY(mutex_) = false;
  std::vector<std::thread> threads_;
};

}  // namespace ldpcfs
