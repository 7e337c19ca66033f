#include "tools/daemon/rate_limit.h"

#include <algorithm>
#include <utility>

namespace ldpcfs::tools {

RateLimit::RateLimit(unsigned burst, Clock::duration interval)
    : interval_(interval), credit_(burst * interval) {}

bool RateLimit::admit(Clock::time_point now) {
  const Clock::time_point settled = std::max(settled_, now) + interval_;
  if (settled > now + credit_) {
    ++refused_;
    return false;
  }
  settled_ = settled;
  return true;
}

unsigned RateLimit::take_refused() {
  return std::exchange(refused_, 0);
}

}  // namespace ldpcfs::tools
