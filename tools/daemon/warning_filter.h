// Picks the warnings that are news, so that neither a dying disk nor a pool that hovers at its
// limit sends an alert each second.
#pragma once

#include <chrono>
#include <map>
#include <utility>
#include <vector>

#include "tools/report/warnings.h"

namespace ldpcfs::tools {

class WarningFilter {
 public:
  using Clock = std::chrono::steady_clock;

  // A warning is news when it appears. More errors on the same member are news again after a
  // pause, which doubles each time. A pool is nearly full anew only once it has had more room.
  std::vector<Warning> news(const PoolStatus& status, Clock::time_point now);

 private:
  struct Told {
    std::uint64_t count = 0;
    Clock::time_point when;
    Clock::duration pause{};
  };

  std::map<std::pair<Warning::Kind, std::string>, Told> told_;
};

}  // namespace ldpcfs::tools
