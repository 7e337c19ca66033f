// kill -9 of the real daemon. Power cuts are the simulator's.
#include "tests/mount/common.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

using Crash = MountTest;

TEST_F(Crash, KillsUnderLoadLoseNoSyncedByteAndNeedNoFsck) {
  // Small, so that the cleaner is at work too.
  TestPool pool(*this, 6, {"--size", "48M"});
  const FileSet files = mount_and_fill(pool, 8 * kMiB);
  WriteLoad first(pool.at("first"), 1);
  WriteLoad second(pool.at("second"), 2);
  Dice dice(9);
  for (unsigned round = 0; round < sized(10, 100); ++round) {
    SCOPED_TRACE(round);
    first.start();
    second.start();
    second.await_changes(1);
    first.await_changes(dice.between(1, sized(30, 200)));
    std::this_thread::sleep_for(std::chrono::microseconds(dice.below(8000)));
    pool.crash();
    first.stop();
    second.stop();
    EXPECT_TRUE(succeeds(pool.command("fsck", {"-n"})));
    pool.mount();
    ASSERT_TRUE(first.intact());
    ASSERT_TRUE(second.intact());
    ASSERT_EQ(pool.state(), "healthy");
  }
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

TEST_F(Crash, AKillTogetherWithTheLossOfTwoDisksLeavesNoWriteHole) {
  TestPool pool(*this, 6, {"--size", "128M"});
  pool.mount();
  WriteLoad load(pool.at("load"), 3);
  for (unsigned round = 0; round < sized(3, 18); ++round) {
    const std::size_t one = round % 6;
    const std::size_t other = (one + 1 + round % 5) % 6;
    load.start();
    load.await_changes(20);
    pool.crash();
    load.stop();
    pool.wipe(one);
    pool.wipe(other);
    pool.mount();
    ASSERT_TRUE(load.intact());
    ASSERT_TRUE(exits(
        pool.command("fsck", {"-y", "--spare", pool.member(one), "--spare", pool.member(other)}),
        1));
  }
}

TEST_F(Crash, AFileThatWasOpenButUnlinkedIsFreed) {
  TestPool pool(*this, 3, {"--size", "64M"});
  pool.mount();
  const std::uint64_t empty = pool.available_bytes();
  FileSet().write(pool.mount_point(), "orphan", 32 * kMiB);
  const Descriptor file = open_file(pool.at("orphan"), O_RDWR);
  std::filesystem::remove(pool.at("orphan"));
  sync_file(file);
  EXPECT_LT(pool.available_bytes(), empty - 30 * kMiB);
  pool.crash();
  pool.mount();
  EXPECT_TRUE(eventually([&] { return pool.available_bytes() > empty - 4 * kMiB; }));
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

}  // namespace
}  // namespace ldpcfs::test
