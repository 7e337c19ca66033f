// The threads of a mounted pool: one commits on time, one does the upkeep.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "fs/meta/volume.h"

namespace ldpcfs {

class BackgroundWork {
 public:
  // `upkeep` does one step of upkeep and says whether it found work.
  BackgroundWork(Volume& volume, std::function<bool()> upkeep);
  // Waits for the step that is running.
  ~BackgroundWork();

 private:
  void run_commits();
  void run_upkeep();
  // False once it is time to stop.
  bool rest(std::chrono::milliseconds time);

  Volume& volume_;
  const std::function<bool()> upkeep_;
  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopping_ = false;
  std::thread commit_thread_;
  std::thread upkeep_thread_;
};

}  // namespace ldpcfs
