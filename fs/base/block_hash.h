// checksum() for the one size that nearly all bytes pass through.
#pragma once

#include <cstddef>
#include <cstdint>

namespace ldpcfs {

inline constexpr std::size_t kHashedBlockBytes = 4096;

// Always equal to checksum({block, kHashedBlockBytes}, seed), and faster with AVX-512.
std::uint64_t hash_block(const std::byte* block, std::uint64_t seed);

// Whether hash_block() has a loop of its own on this processor.
bool has_wide_block_hash();

}  // namespace ldpcfs
