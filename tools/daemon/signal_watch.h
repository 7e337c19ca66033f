// Turns SIGINT, SIGTERM and SIGHUP into calls on an ordinary thread.
#pragma once

#include <functional>
#include <thread>

#include "fs/base/descriptor.h"
#include "fs/control/latch.h"

namespace ldpcfs::tools {

// Make it before any other thread, so that all inherit its signal mask. The signals stay blocked
// afterwards. SIGPIPE is ignored from then on.
class SignalWatch {
 public:
  explicit SignalWatch(std::function<void(int signal)> handler);
  ~SignalWatch();

 private:
  Descriptor signals_;
  Latch ended_;
  std::jthread thread_;
};

}  // namespace ldpcfs::tools
