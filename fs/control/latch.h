// A flag that is raised once, and that a thread can wait for together with a descriptor.
#pragma once

#include <chrono>

#include "fs/base/descriptor.h"

namespace ldpcfs {

// Thread-safe.
class Latch {
 public:
  Latch();

  void raise();
  // Whether it is raised, now or within `patience`.
  bool raised(std::chrono::milliseconds patience = {}) const;
  // Waits until it is raised or `fd` can be read, and returns whether it is raised.
  bool raised_before_input(int fd) const;

 private:
  Descriptor event_;
};

}  // namespace ldpcfs
