// Splits a size into its number and its unit.
#include "tools/size.h"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <optional>
#include <string>

#include "tools/command.h"

namespace ldpcfs::tools {
namespace {

// The power of two that a unit stands for.
std::optional<int> unit_shift(std::string_view unit) {
  std::string lower;
  for (const char letter : unit) {
    lower += static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  if (lower.empty() || lower == "b") {
    return 0;
  }
  const std::size_t power = std::string_view("kmgtpe").find(lower[0]);
  const std::string rest = lower.substr(1);
  if (power == std::string_view::npos || !(rest.empty() || rest == "b" || rest == "ib")) {
    return std::nullopt;
  }
  return 10 * static_cast<int>(power + 1);
}

}  // namespace

std::uint64_t parse_size(std::string_view option, std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789."), text.size());
  const std::optional<int> shift = unit_shift(text.substr(digits));
  double number = 0;
  const char* end = text.data() + digits;
  const auto parsed = std::from_chars(text.data(), end, number, std::chars_format::fixed);
  if (!shift || parsed.ec != std::errc() || parsed.ptr != end) {
    throw UsageError(
        fmt::format("{} takes a size such as 500M, 2G, 2GiB or 1.5t, not '{}'", option, text));
  }
  const double bytes = std::ldexp(number, *shift);
  if (bytes < 1 || bytes >= 0x1p63) {
    throw UsageError(fmt::format("{} {} is too {}", option, text, bytes < 1 ? "small" : "large"));
  }
  return static_cast<std::uint64_t>(bytes);
}

}  // namespace ldpcfs::tools
