// Tells whether another caller would have to wait for a volume's lock now.
#pragma once

#include <future>
#include <mutex>

#include "fs/meta/volume.h"

namespace ldpcfs {

class LockProbe {
 public:
  // The lock must be free.
  explicit LockProbe(Volume& volume) : mutex_(volume.lock().mutex()) {}

  // A thread may not try a lock that it holds, so another one does.
  bool is_held() const {
    const auto attempt = [&] {
      return !std::unique_lock(*mutex_, std::try_to_lock).owns_lock();
    };
    return std::async(std::launch::async, attempt).get();
  }

 private:
  std::mutex* mutex_;
};

}  // namespace ldpcfs
