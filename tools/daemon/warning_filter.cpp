#include "tools/daemon/warning_filter.h"

#include <algorithm>

namespace ldpcfs::tools {
namespace {

constexpr std::chrono::seconds kFirstErrorPause{5};
constexpr std::chrono::hours kLongestErrorPause{6};
constexpr unsigned kRoomyPercent = kNearlyFullPercent - 5;

}  // namespace

std::vector<Warning> WarningFilter::news(const PoolStatus& status, Clock::time_point now) {
  auto before = std::exchange(told_, {});
  if (percent_used(status) >= kRoomyPercent) {
    told_.insert(before.extract({Warning::Kind::kNearlyFull, ""}));
  }
  std::vector<Warning> news;
  for (const Warning& warning : warnings_of(status)) {
    const std::pair key(warning.kind, warning.disk);
    told_.insert(before.extract(key));
    Told& told = told_[key];
    // Fewer errors than were told of have come since a clear.
    if (told.pause == Clock::duration() || warning.count < told.count) {
      told = {warning.count, now, kFirstErrorPause};
    } else if (warning.count > told.count && now - told.when >= told.pause) {
      told = {warning.count, now, std::min<Clock::duration>(2 * told.pause, kLongestErrorPause)};
    } else {
      continue;
    }
    news.push_back(warning);
  }
  return news;
}

}  // namespace ldpcfs::tools
