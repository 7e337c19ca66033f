#include "fs/maintenance/defragmenter.h"

#include "tests/maintenance/scattered_file.h"

namespace ldpcfs {
namespace {

class IdleDefragmenting : public testing::Test {
 protected:
  void pass(std::chrono::seconds time) {
    small_.upkeep();
    small_.host.pass_time(std::chrono::nanoseconds(time).count());
  }

  void idle() {
    pass(Defragmenter::kSettlingTime + std::chrono::seconds(1));
    small_.upkeep();
  }

  bool is_fragmented() {
    return count_extents(small_, file_) > 8;
  }

  SmallPool small_{{32, 32, 32}, 1};
  const Bytes bytes_ = noise(1, 2 * kMiB);
  const InodeId file_ = put_shuffled(small_, "f", bytes_);
};

TEST_F(IdleDefragmenting, WaitsForTheFileToSettleAndThenLetsTheDisksRest) {
  pass(Defragmenter::kIdleTime);
  small_.upkeep();
  EXPECT_TRUE(is_fragmented());
  idle();
  EXPECT_FALSE(is_fragmented());
  small_.tables().volume.commit();
  small_.tables().volume.commit();
  small_.upkeep();
  const DiskCounters before = small_.host.total_counters();
  idle();
  idle();
  EXPECT_FALSE(small_.tables().volume.has_uncommitted());
  const DiskCounters after = small_.host.total_counters();
  EXPECT_EQ(after.bytes_read, before.bytes_read);
  EXPECT_EQ(after.changes + after.flushes, before.changes + before.flushes);
  EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(IdleDefragmenting, GivesWayToAReaderAtOnce) {
  pass(2 * Defragmenter::kSettlingTime);
  for (unsigned steps = 0; steps < 10 && small_.tables().bytes_moved == 0; ++steps) {
    small_.pool->upkeep();
  }
  const std::uint64_t moved = small_.tables().bytes_moved;
  EXPECT_GT(moved, 0U);
  small_.get(file_, 0, 1);
  small_.upkeep();
  EXPECT_EQ(small_.tables().bytes_moved, moved);
  EXPECT_TRUE(is_fragmented());
  idle();
  EXPECT_FALSE(is_fragmented());
}

TEST_F(IdleDefragmenting, WritesNoMoreThanApplicationsHave) {
  idle();
  small_.reopen();
  for (std::uint64_t at = 0; at < bytes_.size(); at += 64 * kKiB) {
    small_.files().contents().write(file_, at, ByteView(bytes_).subspan(at, kBlockBytes));
  }
  Defragmenter alone(small_.tables());
  alone.step();
  small_.host.pass_time(std::chrono::nanoseconds(std::chrono::hours(1)).count());
  while (alone.step()) {
  }
  EXPECT_EQ(small_.tables().bytes_moved, small_.tables().bytes_written);
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(IdleDefragmenting, GoesOnAtTheNextMountThatAllowsIt) {
  small_.pool->close();
  small_.pool.emplace(small_.host,
                      OpenOptions{.disks = small_.disks, .threads = false, .defragment = false});
  idle();
  EXPECT_TRUE(is_fragmented());
  small_.reopen();
  idle();
  EXPECT_FALSE(is_fragmented());
}

TEST_F(IdleDefragmenting, WaitsForAMemberThatIsOut) {
  small_.host.unplug(small_.disks[0]);
  small_.make("so that the pool notices");
  small_.files().sync();
  idle();
  EXPECT_TRUE(is_fragmented());
  small_.plug(small_.disks[0]);
  idle();
  EXPECT_FALSE(is_fragmented());
}

TEST(ScatteredWritesOfManyFiles, TheWorstAreKept) {
  ScatteredWrites writes;
  const auto note = [&](std::uint64_t inode, std::uint64_t start, std::uint64_t offset) {
    writes.note({InodeId{inode}, start, 1, SegmentId{1}, offset});
  };
  for (std::uint64_t i = 0; i < 5; ++i) {
    note(1, 2 * i, i);
    note(2, i, i);
  }
  for (std::uint64_t inode = 3; inode < 3 * ScatteredWrites::kMostFiles; ++inode) {
    note(inode, 0, 0);
  }
  EXPECT_EQ(writes.take(2), (ScatteredWrites::Counts{{InodeId{1}, 5}}));
  EXPECT_LE(writes.take(0).size(), ScatteredWrites::kMostFiles);
}

}  // namespace
}  // namespace ldpcfs
