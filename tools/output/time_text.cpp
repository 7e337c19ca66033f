#include "tools/output/time_text.h"

#include <fmt/core.h>

#include <array>
#include <ctime>

namespace ldpcfs::tools {

std::string format_time(std::int64_t seconds) {
  const std::time_t time = seconds;
  std::tm parts{};
  if (::localtime_r(&time, &parts) == nullptr) {
    return "an unknown time";
  }
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%F %T", &parts)};
}

std::string format_duration(std::uint64_t seconds) {
  const std::uint64_t minutes = seconds / 60;
  const std::uint64_t hours = minutes / 60;
  if (hours >= 24) {
    return fmt::format("{} d {} h", hours / 24, hours % 24);
  }
  if (hours > 0) {
    return fmt::format("{} h {} min", hours, minutes % 60);
  }
  return minutes > 0 ? fmt::format("{} min {} s", minutes, seconds % 60)
                     : fmt::format("{} s", seconds);
}

}  // namespace ldpcfs::tools
