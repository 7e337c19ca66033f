// What statfs calls available can be written.
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

// Fills the pool, and compares what it took with what it had promised.
testing::AssertionResult takes_what_it_shows(SmallPool& small, InodeId file,
                                             std::uint64_t step = 256 * kKiB) {
  const std::uint64_t promised = small.files().space().available;
  const std::uint64_t taken = small.fill(file, step);
  const std::uint64_t left = small.files().space().available;
  return testing::AssertionResult(promised > 0 && taken >= promised && left == 0)
         << promised << " bytes were promised, " << taken << " taken, and " << left << " are left";
}

struct PoolShape {
  const char* name;
  std::vector<std::uint64_t> mebibytes;
  unsigned parity;
  DiskOptions kind;
};

void PrintTo(const PoolShape& shape, std::ostream* out) {
  *out << shape.name;
}

class AvailableOn : public testing::TestWithParam<PoolShape> {
 protected:
  SmallPool small_{GetParam().mebibytes, GetParam().parity, "ldpc", GetParam().kind};
};

TEST_P(AvailableOn, CanBeWrittenAtFirstAndAfterDeletingAll) {
  const std::uint64_t capacity = small_.files().space().available;
  for (const std::uint64_t step : {kMiB, std::uint64_t{100'003}}) {
    EXPECT_TRUE(takes_what_it_shows(small_, small_.make("f"), step));
    small_.files().sync();
    small_.files().tree().unlink(kRootInode, "f");
    EXPECT_GE(small_.files().space().available, capacity * 85 / 100);
  }
  EXPECT_TRUE(is_sound(small_, small_.disks.size()));
}

TEST_P(AvailableOn, CanBeWrittenAfterDeletingHalfOfEachSegment) {
  const InodeId file = small_.make("f");
  const InodeId again = small_.make("again");
  const std::uint64_t size = small_.fill(file);
  for (std::uint64_t at = 0; at < size; at += 256 * kKiB) {
    small_.files().contents().zero(file, at, 128 * kKiB, true);
  }
  const Bytes bytes = small_.get(file);
  EXPECT_GE(small_.files().space().available, size / 3);
  EXPECT_TRUE(takes_what_it_shows(small_, again));
  small_.reopen();
  EXPECT_TRUE(small_.get(file) == bytes);
}

INSTANTIATE_TEST_SUITE_P(
    , AvailableOn,
    testing::Values(PoolShape{"Mirror", {24, 24}, 1},
                    PoolShape{"BlockDevices", {20, 20, 20, 20, 20}, 2, {.block_device = true}},
                    PoolShape{"MixedSizes", {16, 20, 28, 40}, 1},
                    PoolShape{"OneFilesystem", {72, 72, 72}, 1, {.filesystem = 1}},
                    PoolShape{"NoHoles", {24, 24, 24}, 1, {.punches = false}},
                    PoolShape{"OneFilesystemWithNoHoles",
                              {72, 72, 72},
                              1,
                              {.filesystem = 1, .punches = false}}),
    testing::PrintToStringParamName());

TEST(AvailableSpace, TheLastWriteIsShortIfItMayBeAndElseLeavesNoTrace) {
  SmallPool small({16, 16, 16}, 1);
  Contents& contents = small.files().contents();
  const InodeId file = small.make("f");
  const Bytes piece = noise(1, kMiB);
  std::uint64_t size = 0;
  until_full([&] { size += contents.write(file, size, piece); });
  EXPECT_EQ(small.files().properties().get(file).size, size);
  const std::uint64_t promised = small.files().space().available;
  ASSERT_GT(promised, 0U);

  std::uint64_t told = 0;
  const std::uint64_t part = contents.write(file, size, piece, Shortfall::kWritePart,
                                            [&](std::uint64_t count) { told = count; });
  EXPECT_EQ(told, part);
  EXPECT_GE(part, promised);
  ASSERT_LT(part, piece.size());
  small.reopen();
  EXPECT_TRUE(small.get(file, size) == Bytes(piece.begin(), piece.begin() + part));
}

TEST(AvailableSpace, DeletingALittleMakesRoomAtOnce) {
  SmallPool small({16, 16, 16}, 1);
  const Bytes bytes = noise(1, 20 * kKiB);
  small.put("little", bytes);
  const InodeId big = small.make("big");
  const std::uint64_t size = small.fill(big);
  small.files().tree().unlink(kRootInode, "little");
  EXPECT_EQ(small.files().contents().write(big, size, bytes), bytes.size());
  EXPECT_EQ(small.pool->status().bytes_moved, 0U);
}

TEST(AvailableSpace, FreedZonesAreReusedOnFullFilesystemsThatCannotPunchHoles) {
  SmallPool small({48, 48, 48}, 1, "ldpc", {.punches = false});
  small.put("f", noise(1, 32 * kMiB));
  for (const std::string& disk : small.disks) {
    small.host.fill_filesystem(disk, 0);
  }
  small.files().tree().unlink(kRootInode, "f");
  small.upkeep();
  small.reopen();
  EXPECT_GT(small.files().space().available, 16 * kMiB);
  EXPECT_TRUE(takes_what_it_shows(small, small.make("again")));
  EXPECT_TRUE(is_sound(small, 3));
}

}  // namespace
}  // namespace ldpcfs
