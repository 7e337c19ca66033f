// Lets a burst of events through, and then a steady trickle.
#pragma once

#include <chrono>

namespace ldpcfs::tools {

class RateLimit {
 public:
  using Clock = std::chrono::steady_clock;

  // After `burst` events at once, one is admitted for each `interval` that passes.
  RateLimit(unsigned burst, Clock::duration interval);

  bool admit(Clock::time_point now);
  // How many were refused since the last call.
  unsigned take_refused();

 private:
  Clock::duration interval_;
  Clock::duration credit_;
  // When all that was admitted will have been paid for.
  Clock::time_point settled_;
  unsigned refused_ = 0;
};

}  // namespace ldpcfs::tools
