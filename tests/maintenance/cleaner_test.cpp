#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

// Returns the bytes that fitted.
std::uint64_t fill_pool(SmallPool& small, InodeId file) {
  const Bytes block = noise(1, 256 * kKiB);
  std::uint64_t written = 0;
  EXPECT_EQ(errno_of([&] {
              for (;; written += block.size()) {
                small.files().contents().write(file, written, block);
              }
            }),
            ENOSPC);
  return written;
}

TEST(Cleaner, AsMuchFitsAsStatfsSaysEachTimeThePoolIsEmptied) {
  SmallPool small({20, 20, 28, 28, 40, 40}, 2);
  for (unsigned round = 0; round < 2; ++round) {
    const std::uint64_t promised = small.files().space().available;
    const std::uint64_t written = fill_pool(small, small.make("f"));
    EXPECT_NEAR(written, promised, 0.1 * static_cast<double>(promised));
    small.files().sync();
    small.files().tree().unlink(kRootInode, "f");
  }
}

TEST(Cleaner, ANearlyFullPoolTakesOverwritesForEver) {
  SmallPool small({32, 32, 32, 32}, 1);
  const std::uint64_t unit = 16 * kKiB;
  Bytes model = noise(1, small.files().space().available * 85 / 100 / unit * unit);
  const InodeId file = small.put("f", model);
  Dice dice(2);
  for (std::uint64_t written = 0; written < 2 * model.size(); written += unit) {
    const std::span<std::byte> part =
        std::span(model).subspan(dice.below(model.size() / unit) * unit, unit);
    dice.fill(part);
    small.files().contents().write(file, part.data() - model.data(), part);
  }
  EXPECT_GT(small.pool->status().bytes_moved, 0U);
  small.reopen();
  EXPECT_TRUE(small.get(file) == model);
}

TEST(Cleaner, AnIdlePoolGivesSpaceBackToItsDirectories) {
  SmallPool small({64, 64, 64}, 1);
  const std::uint64_t empty = small.host.allocated_bytes(small.disks[0]);
  const InodeId file = small.put("f", noise(1, 16 * kMiB));
  for (std::uint64_t at = 0; at < 16 * kMiB; at += 256 * kKiB) {
    small.files().contents().zero(file, at, 240 * kKiB, true);
  }
  small.upkeep();
  EXPECT_LE(small.host.allocated_bytes(small.disks[0]), empty + 2 * kMiB);
}

TEST(Cleaner, MovesDataOffAFullMemberSoThatMetadataCanGrow) {
  SmallPool small({16, 48, 48, 48}, 1);
  small.put("data", noise(1, 30 * kMiB));
  const std::string value(kMaxXattrBytes, 'x');
  for (unsigned i = 0; i < 80; ++i) {
    small.files().properties().set_xattr(small.make(std::to_string(i)), "user.big", value,
                                         XattrMode::kAny);
  }
  EXPECT_GT(small.pool->status().bytes_moved, 0U);
}

}  // namespace
}  // namespace ldpcfs
