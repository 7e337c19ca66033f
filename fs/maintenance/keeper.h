// The threads of a mounted pool: one commits on time, one does the upkeep.
#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "fs/meta/volume.h"

namespace ldpcfs {

class Keeper {
 public:
  // `tend` does one step of upkeep and says whether it found work.
  Keeper(Volume& volume, std::function<bool()> tend);
  // Waits for the step that is running.
  ~Keeper();

 private:
  void keep_committing();
  void keep_tending();
  // False once it is time to stop.
  bool rest(std::chrono::milliseconds time);

  Volume& volume_;
  const std::function<bool()> tend_;
  std::mutex mutex_;
  std::condition_variable wake_;
  bool stopping_ = false;
  std::thread committer_;
  std::thread tender_;
};

}  // namespace ldpcfs
