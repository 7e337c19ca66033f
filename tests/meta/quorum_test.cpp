// A volume is suspended while the members that are out could be mounted elsewhere.
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

class Quorum : public testing::Test {
 protected:
  Quorum() {
    small_.pool->close();
    small_.mount();
  }

  void unplug(unsigned count) {
    for (unsigned i = 0; i < count; ++i) {
      small_.host.unplug(small_.disks[i]);
    }
  }

  void bring_back(unsigned count) {
    for (unsigned i = 0; i < count; ++i) {
      small_.plug(small_.disks[i]);
    }
    small_.upkeep();
  }

  void crash() {
    small_.host.cut_power(Unflushed::kDropped);
    small_.host.restore_power();
    small_.mount();
  }

  SmallPool small_{{32, 32, 32, 32, 32}, 3};
  const Bytes bytes_ = noise(1, kMiB + 123);
  const InodeId file_ = small_.put("f", bytes_);
};

TEST_F(Quorum, AMinorityServesReadsButTakesNoChanges) {
  unplug(3);
  small_.upkeep();
  const std::uint64_t changes = small_.host.total_counters().changes;
  EXPECT_TRUE(fails_with(EIO, "-o degraded", [&] { small_.make("g"); }));
  EXPECT_EQ(errno_of([&] { small_.files().contents().write(file_, 0, noise(2, kMiB)); }), EIO);
  EXPECT_EQ(errno_of([&] { small_.files().tree().unlink(kRootInode, "f"); }), EIO);
  EXPECT_EQ(errno_of([&] { small_.fsck(true); }), EIO);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  const PoolStatus status = small_.pool->status();
  EXPECT_TRUE(status.suspended);
  EXPECT_TRUE(mentions(status.failure, "3 of its 5 members are out"));
  small_.pool->close();
  EXPECT_EQ(small_.host.total_counters().changes, changes);
  EXPECT_TRUE(fails_with(EIO, "-o degraded", [&] { small_.mount(); }));
}

TEST_F(Quorum, AMinorityGoesOnIfItWasMountedDegraded) {
  small_.reopen();
  unplug(3);
  small_.upkeep();
  const InodeId file = small_.put("g", bytes_);
  EXPECT_FALSE(small_.pool->status().suspended);
  EXPECT_TRUE(survives_any(1, small_, file, bytes_));
}

TEST_F(Quorum, EachSuspensionEndsAsSoonAsTheFirst) {
  for (unsigned round = 0; round < 5; ++round) {
    unplug(3);
    small_.upkeep();
    ASSERT_TRUE(small_.pool->status().suspended);
    for (unsigned i = 0; i < 3; ++i) {
      small_.host.plug(small_.disks[i]);
    }
    small_.host.pass_time(std::chrono::nanoseconds(std::chrono::seconds(6)).count());
    small_.upkeep();
    ASSERT_FALSE(small_.pool->status().suspended) << round;
  }
}

TEST(QuorumOfFour, HalfOfThePoolGoesOn) {
  SmallPool small({24, 24, 24, 24}, 2);
  small.pool->close();
  small.mount();
  small.host.unplug(small.disks[0]);
  small.host.unplug(small.disks[1]);
  small.upkeep();
  const Bytes bytes = noise(1, kMiB);
  const InodeId file = small.put("f", bytes);
  EXPECT_FALSE(small.pool->status().suspended);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
}

TEST_F(Quorum, ChangesResumeWithOneMemberBackAndNoneThatWasAcceptedIsLost) {
  const InodeId unsynced = small_.put("unsynced", bytes_);
  unplug(3);
  EXPECT_EQ(errno_of([&] { small_.files().sync(); }), EIO);
  bring_back(1);
  EXPECT_EQ(small_.pool->status().failure, "");
  const InodeId later = small_.put("later", bytes_);
  bring_back(3);
  small_.files().sync();
  crash();
  EXPECT_TRUE(is_sound(small_, 5));
  EXPECT_TRUE(survives_any(3, small_, unsynced, bytes_));
  EXPECT_TRUE(survives_any(3, small_, later, bytes_));
}

TEST_F(Quorum, ClosingTakesBackTheMembersThatUnsyncedChangesWaitFor) {
  const InodeId unsynced = small_.put("unsynced", bytes_);
  unplug(3);
  small_.upkeep();
  small_.host.plug(small_.disks[0]);
  small_.pool->close();
  crash();
  EXPECT_TRUE(small_.get(unsynced) == bytes_);
}

TEST_F(Quorum, ItsLossAtAnyPointOfACommitLosesNothing) {
  unsigned refused = 0;
  bool struck = true;
  for (std::uint64_t fatal = 0; struck; fatal += 3) {
    SCOPED_TRACE(testing::Message() << "request " << fatal);
    const Bytes bytes = noise(fatal, 300 * kKiB);
    small_.files().properties().change(file_, {.size = 0});
    small_.files().contents().write(file_, 0, bytes);
    std::uint64_t seen = 0;
    small_.host.watch([&](const std::string&, const Request&) {
      if (seen++ == fatal) {
        unplug(3);
      }
    });
    refused += errno_of([&] { small_.files().sync(); }) == EIO ? 1 : 0;
    small_.host.watch({});
    struck = seen > fatal;
    small_.upkeep();
    ASSERT_EQ(small_.pool->status().suspended, struck);
    bring_back(3);
    small_.files().sync();
    crash();
    ASSERT_TRUE(small_.get(file_) == bytes);
    ASSERT_TRUE(is_sound(small_, 5));
  }
  EXPECT_GT(refused, 5U);
}

}  // namespace
}  // namespace ldpcfs
