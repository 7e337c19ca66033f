#include "fs/segments/stripe_format.h"

#include <gtest/gtest.h>

#include <set>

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
