// XXH3 (Yann Collet) adds two terms for each 64 bytes to one accumulator, and libxxhash waits for
// each addition in turn. Between two scrambles their order is free, so here they go to four sums.
#include "fs/base/block_hash.h"

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include <array>

#include "fs/base/bytes.h"

#if defined(__x86_64__) && XXH_VERSION_NUMBER >= 801
#define LDPCFS_WIDE_BLOCK_HASH
#include <immintrin.h>
#endif

namespace ldpcfs {

#ifdef LDPCFS_WIDE_BLOCK_HASH
namespace {

using HashLanes [[gnu::vector_size(64)]] = std::uint64_t;
using HashSecret = std::array<std::uint64_t, 24>;

// The constants of the algorithm.
constexpr std::uint64_t kHashPrime32 = 0x9e3779b1;
constexpr std::uint64_t kHashPrime64 = 0x9e3779b185ebca87;
constexpr std::uint64_t kAvalanchePrime = 0x165667919e3779f9;
constexpr HashLanes kFirstAccumulator = {0xc2b2ae3d,         kHashPrime64,       0xc2b2ae3d27d4eb4f,
                                         0x165667b19e3779f9, 0x85ebca77c2b2ae63, 0x85ebca77,
                                         0x27d4eb2f165667c5, kHashPrime32};
constexpr unsigned kLinesInRound = 16;
constexpr unsigned kHashRounds = kHashedBlockBytes / sizeof(HashLanes) / kLinesInRound;
// Places in the secret, in bytes.
constexpr unsigned kScrambleKey = 128;
constexpr unsigned kLastLineKey = 121;
constexpr unsigned kMergeKey = 11;

#define LDPCFS_WIDE_INLINE [[gnu::target("avx512f"), gnu::always_inline]] inline

// The product of the low halves of each lane. The masked form has no undefined operand to warn of.
LDPCFS_WIDE_INLINE HashLanes multiply_halves(HashLanes a, HashLanes b) {
  return HashLanes(_mm512_maskz_mul_epu32(0xff, __m512i(a), __m512i(b)));
}

// 64 bytes of the seeded secret, in which the seed is added to even words and taken from odd ones.
LDPCFS_WIDE_INLINE HashLanes key_from_word(const HashSecret& secret, HashLanes seeds,
                                           unsigned word) {
  const HashLanes plain = HashLanes(_mm512_loadu_si512(&secret[word]));
  return word % 2 == 0 ? plain + seeds : plain - seeds;
}

LDPCFS_WIDE_INLINE HashLanes key_from_byte(const HashSecret& secret, HashLanes seeds,
                                           unsigned byte) {
  const HashLanes low = key_from_word(secret, seeds, byte / 8);
  const unsigned bits = byte % 8 * 8;
  return bits == 0 ? low : low >> bits | key_from_word(secret, seeds, byte / 8 + 1) << (64 - bits);
}

[[gnu::target("avx512f")]] std::uint64_t wide_hash(const HashSecret& secret, const std::byte* block,
                                                   std::uint64_t seed) {
  const HashLanes seeds = {seed, -seed, seed, -seed, seed, -seed, seed, -seed};
  HashLanes accumulator = kFirstAccumulator;
#pragma GCC unroll 4
  for (unsigned round = 0; round < kHashRounds; ++round) {
    const bool is_last_round = round + 1 == kHashRounds;
    HashLanes products[2] = {};
    HashLanes inputs[2] = {};
#pragma GCC unroll 16
    for (unsigned line = 0; line < kLinesInRound; ++line) {
      const bool is_last = is_last_round && line + 1 == kLinesInRound;
      const auto input = HashLanes(_mm512_loadu_si512(block));
      block += sizeof input;
      const HashLanes keyed =
          input ^ key_from_byte(secret, seeds, is_last ? kLastLineKey : 8 * line);
      products[line % 2] += multiply_halves(keyed, keyed >> 32);
      inputs[line % 2] += input;
      // Or the compiler would join the four sums into one chain again.
      asm("" : "+v"(products[line % 2]), "+v"(inputs[line % 2]));
    }
    // Each lane's input counts for its neighbour.
    const HashLanes input = inputs[0] + inputs[1];
    accumulator +=
        products[0] + products[1] + __builtin_shufflevector(input, input, 1, 0, 3, 2, 5, 4, 7, 6);
    if (!is_last_round) {
      accumulator ^= accumulator >> 47 ^ key_from_byte(secret, seeds, kScrambleKey);
      const HashLanes prime = HashLanes{} + kHashPrime32;
      accumulator =
          multiply_halves(accumulator, prime) + (multiply_halves(accumulator >> 32, prime) << 32);
    }
  }

  accumulator ^= key_from_byte(secret, seeds, kMergeKey);
  std::uint64_t hash = kHashedBlockBytes * kHashPrime64;
#pragma GCC unroll 4
  for (unsigned lane = 0; lane < 8; lane += 2) {
    const __uint128_t product = __uint128_t{accumulator[lane]} * accumulator[lane + 1];
    hash += static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
  }
  hash = (hash ^ hash >> 37) * kAvalanchePrime;
  return hash ^ hash >> 32;
}

struct WideHash {
  // A wrong checksum would be stored for good, so the loop must first agree with the library.
  WideHash() {
    XXH3_generateSecret_fromSeed(secret.data(), 0);
    std::array<std::byte, kHashedBlockBytes> sample{};
    for (std::size_t at = 0; at < sample.size(); at += sizeof(std::uint64_t)) {
      store_u64(&sample[at], ~at * kHashPrime64);
    }
    usable = __builtin_cpu_supports("avx512f") &&
             wide_hash(secret, sample.data(), kAvalanchePrime) == checksum(sample, kAvalanchePrime);
  }

  alignas(64) HashSecret secret{};
  bool usable = false;
};

const WideHash& shared_wide_hash() {
  static const WideHash kShared;
  return kShared;
}

}  // namespace

bool has_wide_block_hash() {
  return shared_wide_hash().usable;
}

std::uint64_t hash_block(const std::byte* block, std::uint64_t seed) {
  const WideHash& wide = shared_wide_hash();
  return wide.usable ? wide_hash(wide.secret, block, seed)
                     : checksum({block, kHashedBlockBytes}, seed);
}
#else
bool has_wide_block_hash() {
  return false;
}

std::uint64_t hash_block(const std::byte* block, std::uint64_t seed) {
  return checksum({block, kHashedBlockBytes}, seed);
}
#endif

}  // namespace ldpcfs
