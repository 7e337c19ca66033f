#include "tests/fuzz/script.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace ldpcfs::fuzz {
namespace {

constexpr std::uint64_t kLongestStretch = 64;

}  // namespace

Script::Script(ByteView bytes) : rest_(bytes) {}

bool Script::done() const {
  return rest_.empty();
}

std::uint64_t Script::take(std::size_t width) {
  std::uint64_t value = 0;
  for (std::size_t i = 0; i < width && !done(); ++i) {
    value |= std::to_integer<std::uint64_t>(rest_.front()) << (8 * i);
    rest_ = rest_.subspan(1);
  }
  return value;
}

std::uint64_t Script::below(std::uint64_t bound) {
  return bound == 0 ? 0 : take(divide_up(std::bit_width(bound - 1), 8)) % bound;
}

std::uint64_t Script::edit_number(std::uint64_t value) {
  switch (below(6)) {
    case 0:
      return value + below(9) - 4;
    case 1:
      return value ^ (std::uint64_t{1} << below(64));
    case 2:
      return below(16);
    case 3:
      return ~below(4);
    case 4:
      return (std::uint64_t{1} << below(64)) - 1;
    default:
      return take(sizeof value);
  }
}

void Script::edit_in_place(std::span<std::byte> bytes) {
  const std::span<std::byte> target = bytes.subspan(below(bytes.size()));
  if (target.empty()) {
    return;
  }
  if (below(5) == 4) {
    const ByteView source = bytes.subspan(below(bytes.size()));
    std::memmove(target.data(), source.data(),
                 std::min({below(kLongestStretch), source.size(), target.size()}));
    return;
  }
  const std::size_t width = std::min(std::size_t{1} << below(4), target.size());
  const std::uint64_t value = edit_number(Script(target).take(width));
  for (std::size_t i = 0; i < width; ++i) {
    target[i] = static_cast<std::byte>(value >> (8 * i));
  }
}

void Script::edit(Bytes& bytes) {
  const std::uint64_t kind = below(8);
  if (kind < 6) {
    edit_in_place(bytes);
    return;
  }
  const std::size_t at = below(bytes.size() + 1);
  const std::size_t length = below(kLongestStretch);
  if (kind == 6) {
    bytes.insert(bytes.begin() + at, length, static_cast<std::byte>(take(1)));
  } else {
    bytes.erase(bytes.begin() + at, bytes.begin() + std::min(at + length, bytes.size()));
  }
}

}  // namespace ldpcfs::fuzz
