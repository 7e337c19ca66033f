#include "fs/maintenance/protection.h"

#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

// The first disk is small, and full of data when it leaves.
class ReturningMember : public testing::Test {
 protected:
  ReturningMember() {
    small_.pool->close();
    small_.host.unplug(small_.disks[0]);
    small_.mount();
  }

  void add_metadata(std::uint64_t bytes) {
    const std::string value(kMaxXattrBytes, 'x');
    for (; heavy_files_ < bytes / value.size(); ++heavy_files_) {
      small_.files().properties().set_xattr(small_.make(std::to_string(heavy_files_)), "user.big",
                                            value, XattrMode::kAny);
    }
    small_.files().sync();
  }

  void expect_behind_but_counting() {
    const PoolStatus status = small_.pool->status();
    EXPECT_EQ(status.state, PoolStatus::State::kDegraded);
    EXPECT_EQ(status.members[0].state, MemberStatus::State::kRebuilding);
    EXPECT_TRUE(mentions(status.members[0].reason, "no room"));
    EXPECT_EQ(status.tolerance, 1U);
    EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  }

  void expect_back() {
    EXPECT_TRUE(is_sound(small_, 3));
    EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  }

  SmallPool small_{{16, 48, 48}, 1};
  const Bytes bytes_ = noise(1, 18 * kMiB);
  const InodeId file_ = small_.put("f", bytes_);
  unsigned heavy_files_ = 0;
};

TEST_F(ReturningMember, CountsAtOnceAndHasRoomMadeForTheMetadata) {
  add_metadata(3 * kMiB);
  small_.pool->close();
  small_.plug(small_.disks[0]);
  small_.mount();
  expect_behind_but_counting();
  small_.upkeep();
  expect_back();
}

TEST_F(ReturningMember, CountsWhileTheMetadataIsLargerThanItAndIsBackOnceThatIsDeleted) {
  add_metadata(8 * kMiB);
  small_.plug(small_.disks[0]);
  small_.upkeep();
  expect_behind_but_counting();
  EXPECT_TRUE(mentions(testing::PrintToString(small_.fsck().problems), "no room"));
  for (unsigned i = 0; i < heavy_files_; ++i) {
    small_.files().tree().unlink(kRootInode, std::to_string(i));
  }
  small_.fsck(true);
  expect_back();
}

TEST_F(ReturningMember, CountsWhileItsFilesystemIsFullAndIsBackOnceThatHasRoom) {
  add_metadata(3 * kMiB);
  small_.pool->close();
  small_.plug(small_.disks[0]);
  small_.host.fill_filesystem(small_.disks[0], 0);
  small_.mount();
  expect_behind_but_counting();
  small_.host.empty_filesystem(small_.disks[0]);
  small_.upkeep();
  expect_back();
}

TEST_F(ReturningMember, CountsForTheQuorumWhileItIsBehind) {
  add_metadata(8 * kMiB);
  small_.plug(small_.disks[0]);
  small_.upkeep();
  small_.host.unplug(small_.disks[1]);
  small_.upkeep();
  EXPECT_FALSE(small_.pool->status().suspended);
  small_.pool->close();
  small_.mount();
  small_.files().tree().unlink(kRootInode, "0");
  EXPECT_TRUE(survives_any(0, small_, file_, bytes_));
}

TEST(Protection, WhatWasWrittenOnTooFewDisksGetsItsParityWhenTheyReturn) {
  SmallPool small({24, 24, 24}, 2);
  small.host.unplug(small.disks[0]);
  small.upkeep();
  const Bytes bytes = noise(1, 3 * kMiB);
  const InodeId file = small.put("f", bytes);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  small.plug(small.disks[0]);
  small.upkeep();
  EXPECT_TRUE(is_sound(small, 3));
  EXPECT_TRUE(survives_any(2, small, file, bytes));
}

// Writes a file on all disks, then punches `hole` bytes out of each 256 KiB while one is away.
InodeId leave_garbage_without_first_disk(SmallPool& small, std::uint64_t hole) {
  const InodeId file = small.put("f", noise(1, 6 * kMiB));
  small.pool->close();
  small.host.unplug(small.disks[0]);
  small.mount();
  for (std::uint64_t at = 0; at < 6 * kMiB; at += 256 * kKiB) {
    small.files().contents().zero(file, at, hole, true);
  }
  return file;
}

TEST(Protection, UnaskedCleaningWaitsUntilItCanGiveTheFullParity) {
  SmallPool small({24, 24, 24}, 2);
  const InodeId file = leave_garbage_without_first_disk(small, 208 * kKiB);
  const Bytes bytes = small.get(file);
  small.upkeep();
  EXPECT_EQ(small.pool->status().bytes_moved, 0U);
  small.plug(small.disks[0]);
  small.upkeep();
  EXPECT_GT(small.pool->status().bytes_moved, 0U);
  EXPECT_TRUE(survives_any(2, small, file, bytes));
}

TEST(Protection, AWriterWhoIsOutOfRoomCannotHaveOlderDataMovedToALowerParity) {
  SmallPool small({24, 24, 24}, 2);
  const InodeId file = leave_garbage_without_first_disk(small, 128 * kKiB);
  const Bytes bytes = small.get(file);
  const std::uint64_t promised = small.files().space().available;
  EXPECT_GE(small.fill(small.make("filler")), promised);
  EXPECT_EQ(small.pool->status().bytes_moved, 0U);
  small.plug(small.disks[0]);
  small.upkeep();
  EXPECT_TRUE(survives_any(2, small, file, bytes));
}

TEST(Protection, ARepairStopsRewritingWhenAnotherLossLeavesNothingToGain) {
  SmallPool small({24, 24, 24, 24}, 2);
  const Bytes bytes = noise(1, 6 * kMiB);
  const InodeId file = small.put("f", bytes);
  small.files().sync();
  small.host.unplug(small.disks[0]);
  small.pool->run({.repair = true}, [&](const JobStatus&) {
    if (small.tables().bytes_moved > 2 * kMiB) {
      small.host.unplug(small.disks[1]);
    }
    return true;
  });
  const auto is_weak = [](const SegmentRecord& record) {
    return record.layout->format->code().tolerance() < 2;
  };
  std::uint64_t weak = 0;
  for (const SegmentRecord& record : small.store().segments.select(is_weak)) {
    weak += record.usage.live;
  }
  EXPECT_LE(weak, bytes.size() - kMiB) << "what had been repaired already stays where it is";
  EXPECT_TRUE(survives_any(1, small, file, bytes));
}

TEST(Protection, RoomOnAMemberThatWasAwayIsPutToUse) {
  SmallPool small({24, 24, 24}, 1);
  small.host.unplug(small.disks[0]);
  small.upkeep();
  const InodeId file = small.make("f");
  small.fill(file);
  const Bytes bytes = small.get(file);
  small.plug(small.disks[0]);
  small.upkeep();
  EXPECT_GT(small.files().space().available, 4 * kMiB);
  EXPECT_GT(small.fill(small.make("more")), 4 * kMiB);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
}

// The only disk that has the data is away while it is replaced.
TEST(Protection, ARetiredDiskThatTurnsUpHealsItsSuccessorForGood) {
  SmallPool small({24, 24}, 1);
  const Bytes bytes = noise(1, 3 * kMiB);
  const InodeId file = small.put("f", bytes);
  small.host.unplug(small.disks[0]);
  small.reopen();
  const std::string old = small.disks[1];
  const JobRequest replace{
      .kind = JobRequest::Kind::kReplace, .member = old, .disks = {small.blank_disk(24)}};
  ASSERT_EQ(errno_of([&] {
              small.pool->run(replace, [&](const JobStatus&) {
                return small.store().roster.listed(&Member::draining).empty();
              });
            }),
            ECANCELED);
  small.host.unplug(old);
  ASSERT_EQ(small.pool->run(replace).lost_files.size(), 1U);

  small.plug(old);
  small.upkeep();
  EXPECT_TRUE(survives_any(0, small, file, bytes)) << "the retired disk is not among them";
}

}  // namespace
}  // namespace ldpcfs
