#include "tests/support/dice.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace ldpcfs {

Dice::Dice(std::uint64_t seed) : state_(seed) {}

std::uint64_t Dice::next() {
  state_ += 0x9e3779b97f4a7c15;
  std::uint64_t mixed = state_;
  mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
  mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
  return mixed ^ (mixed >> 31);
}

std::uint64_t Dice::below(std::uint64_t bound) {
  return bound == 0 ? 0 : next() % bound;
}

std::uint64_t Dice::between(std::uint64_t least, std::uint64_t most) {
  return least + below(most - least + 1);
}

std::uint64_t Dice::scale(std::uint64_t most) {
  const std::uint64_t least = std::uint64_t{1} << below(std::bit_width(most));
  return between(least, std::min(most, 2 * least - 1));
}

bool Dice::percent(unsigned chance) {
  return below(100) < chance;
}

void Dice::fill(std::span<std::byte> bytes) {
  std::size_t done = 0;
  for (; done + 8 <= bytes.size(); done += 8) {
    const std::uint64_t word = next();
    std::memcpy(&bytes[done], &word, 8);
  }
  for (; done < bytes.size(); ++done) {
    bytes[done] = static_cast<std::byte>(next());
  }
}

}  // namespace ldpcfs
