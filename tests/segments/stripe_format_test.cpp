#include "fs/segments/stripe_format.h"

#include <gtest/gtest.h>

#include <cstring>
#include <random>
#include <set>

#include "fs/base/block_hash.h"
#include "fs/segments/stripe_run.h"

namespace ldpcfs {
namespace {

StripeFormat ldpc_format(unsigned disks, unsigned parity) {
  return {CodeId{1}, codec::make_code("ldpc", disks, parity), 4 * kMiB};
}

TEST(StripeFormat, MatchesTheExampleInTheManual) {
  const StripeFormat format = ldpc_format(8, 2);
  EXPECT_EQ(format.chunk_bytes(), 128 * kKiB);
  EXPECT_EQ(format.stripe_bytes(), 737280U);
  const StripeFormat::DataRun run = format.locate(1000000 - 737280, kGiB);
  EXPECT_EQ(format.block_of(run.symbol), 2 * 32 + 4U);
  EXPECT_EQ(run.skip, 576U);
  EXPECT_EQ(run.length, 26 * kBlockBytes - 576);
}

TEST(StripeFormat, EachChecksumSurvivesTheToleranceAndOneMoreBlock) {
  for (const auto& [disks, parity] :
       {std::pair(2U, 1U), {3, 2}, {8, 2}, {7, 6}, {40, 3}, {60, 6}}) {
    const StripeFormat format = ldpc_format(disks, parity);
    for (SymbolId symbol = 0; symbol < format.code().symbols(); ++symbol) {
      std::multiset<unsigned> copies_by_column;
      for (unsigned column = 0; column < disks; ++column) {
        unsigned copies = 0;
        for (unsigned row = format.rows(); row < format.chunk_blocks(); ++row) {
          copies += format.trailer_holds(column * format.chunk_blocks() + row, symbol) ? 1 : 0;
        }
        copies_by_column.insert(copies);
      }
      unsigned left = 0;
      auto poorest = copies_by_column.begin();
      for (unsigned survivor = 0; survivor < disks - parity; ++survivor) {
        left += *poorest++;
      }
      ASSERT_GE(left, 2U) << disks << " disks, symbol " << symbol;
    }
  }
}

TEST(StripeFormat, ABlockHasTheChecksumThatTheLibraryGivesIt) {
#ifdef __x86_64__
  EXPECT_EQ(has_wide_block_hash(), __builtin_cpu_supports("avx512f") != 0);
#endif
  std::mt19937_64 random(1);
  Bytes bytes(kBlockBytes + 64);
  for (unsigned turn = 0; turn < 192; ++turn) {
    // Zeros and ones find the mistakes with carries.
    for (std::size_t at = 0; at < bytes.size(); at += 8) {
      store_u64(&bytes[at], turn % 3 == 0 ? random() : std::uint64_t{1} - turn % 3);
    }
    const ByteView block(&bytes[turn % 64], kBlockBytes);
    for (const std::uint64_t seed : {std::uint64_t{0}, ~std::uint64_t{0}, random()}) {
      ASSERT_EQ(hash_block(block.data(), seed), checksum(block, seed)) << turn << ", " << seed;
    }
  }
}

// Each word of each trailer, as docs/format.md defines it.
TEST(StripeFormat, SealsAsTheManualSays) {
  constexpr std::uint64_t kSeed = 1000;
  BufferPool buffers;
  for (const codec::CodePtr& code :
       {codec::make_code("ldpc", 8, 2), codec::make_code("ldpc", 2, 1),
        codec::make_code("ldpc", 17, 4), codec::make_code("rs", 5, 2)}) {
    const auto format = std::make_shared<const StripeFormat>(CodeId{1}, code, 4 * kMiB);
    const StripeRun run(format, 2, buffers);
    std::mt19937_64 random(1);
    for (std::size_t at = 0; at < run.buffer_bytes(); at += 512) {
      std::memset(run.buffer().get() + at, static_cast<int>(random() % 256), 512);
    }
    run.seal(1, kSeed);

    const std::vector<std::byte*> symbols = run.symbols(1);
    format->coder().encode(symbols, kBlockBytes);
    std::vector<std::uint64_t> sums(symbols.size());
    for (SymbolId symbol = 0; symbol < sums.size(); ++symbol) {
      sums[symbol] = checksum({symbols[symbol], kBlockBytes}, kSeed + format->block_of(symbol));
    }
    for (unsigned column = 0; column < format->columns(); ++column) {
      std::size_t next = column * format->rows();
      for (unsigned row = format->rows(); row < format->chunk_blocks(); ++row) {
        const BlockIndex index = column * format->chunk_blocks() + row;
        const std::byte* trailer = run.block(1, index);
        for (std::size_t at = 0; at < 4088; at += 8) {
          ASSERT_EQ(load_u64(trailer + at), sums[next++ % sums.size()]) << code->spec();
        }
        ASSERT_EQ(load_u64(trailer + 4088), checksum({trailer, 4088}, kSeed + index));
      }
    }
  }
}

TEST(StripeFormat, ATrailerIsGoodOnlyWithItsOwnSeedAndPlace) {
  const StripeFormat format = ldpc_format(8, 2);
  std::vector<std::uint64_t> sums(format.code().symbols(), 42);
  Bytes block(kBlockBytes);
  format.write_trailer(block.data(), 1000, 31, sums);
  std::vector<std::uint64_t> read(sums.size());
  EXPECT_FALSE(format.read_trailer(block.data(), 2000, 31, read));
  EXPECT_FALSE(format.read_trailer(block.data(), 1000, 63, read));
  EXPECT_TRUE(format.read_trailer(block.data(), 1000, 31, read));
  EXPECT_EQ(read, sums);
}

}  // namespace
}  // namespace ldpcfs
