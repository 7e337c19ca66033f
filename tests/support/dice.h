// Seeded randomness that is the same with every compiler and standard library, so that a seed
// replays anywhere. It is SplitMix64.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace ldpcfs {

class Dice {
 public:
  explicit Dice(std::uint64_t seed);

  std::uint64_t next();
  // In [0, bound); 0 if `bound` is.
  std::uint64_t below(std::uint64_t bound);
  // In [least, most].
  std::uint64_t between(std::uint64_t least, std::uint64_t most);
  // In [1, most], with each power of two about as likely as another.
  std::uint64_t scale(std::uint64_t most);
  bool percent(unsigned chance);
  void fill(std::span<std::byte> bytes);

  // `items` must not be empty.
  template <typename T>
  T pick(const std::vector<T>& items) {
    return items[below(items.size())];
  }

  template <typename T>
  void shuffle(std::vector<T>& items) {
    for (std::size_t left = items.size(); left > 1; --left) {
      std::swap(items[left - 1], items[below(left)]);
    }
  }

 private:
  std::uint64_t state_;
};

}  // namespace ldpcfs
