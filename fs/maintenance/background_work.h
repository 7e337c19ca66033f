// The threads of a mounted pool: one commits on time, and one for each kind of upkeep.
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
  // Does one step of upkeep, and says whether it found work.
  using Step = std::function<bool()>;

  // The two steps run side by side, since a job may take days.
  BackgroundWork(Volume& volume, Step upkeep, Step jobs = {});
  // Waits for the steps that are running.
  ~BackgroundWork();

 private:
  void run_commits();
  void repeat(const Step& step);
  // False once it is time to stop.
  bool rest(std::chrono::milliseconds time);

  Volume& volume_;
  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopping_ = false;
  std::thread commit_thread_;
  std::thread upkeep_thread_;
  std::thread job_thread_;
};

}  // namespace ldpcfs
