// Tells writes to a pool's log from others, for tests that see only the requests.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

namespace ldpcfs {

// Its header has a small number, the index 0 and a small count; see docs/format.md.
inline bool starts_a_log_record(const void* block) {
  constexpr unsigned kMostBlocks = 1024;
  std::array<std::uint16_t, 8> words{};
  std::memcpy(words.data(), block, sizeof words);
  return words[4] < kMostBlocks && words[5] == 0 && words[6] == 0 && words[7] > 0 &&
         words[7] <= kMostBlocks;
}

}  // namespace ldpcfs
