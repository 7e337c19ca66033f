#include "tests/maintenance/tended_pool.h"

namespace ldpcfs {
namespace {

using Offline = TendedPool;

TEST_F(Offline, AMemberIsLeftAloneAcrossMountsUntilItIsPutOnline) {
  administer(Admin::kOffline, small_.disks[0]);
  const std::uint64_t changes = small_.host.counters(small_.disks[0]).changes;
  small_.put("meanwhile", noise(2, 5 * kMiB));
  wait(std::chrono::hours(1));
  small_.reopen();
  wait(std::chrono::hours(1));
  EXPECT_TRUE(status().members[0].offline);
  EXPECT_EQ(status().tolerance, 1U);
  EXPECT_EQ(small_.host.counters(small_.disks[0]).changes, changes);
  administer(Admin::kOnline, small_.disks[0]);
  small_.upkeep();
  expect_whole();
}

TEST_F(Offline, ItIsRefusedIfDataWouldBeLostEvenByADeathThatNobodyHasNoticed) {
  administer(Admin::kOffline, small_.disks[0]);
  small_.host.unplug(small_.disks[1]);
  EXPECT_EQ(errno_of([&] { administer(Admin::kOffline, small_.disks[2]); }), EBUSY);
  EXPECT_EQ(status().members[2].state, MemberStatus::State::kOnline);
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(Offline, AConversionKeepsTheMember) {
  administer(Admin::kOffline, small_.disks[0]);
  small_.pool->run({.kind = Job::kConvert, .parity = 3});
  ASSERT_TRUE(is_member(small_.disks[0]));
  administer(Admin::kOnline, small_.disks[0]);
  small_.upkeep();
  expect_whole();
}

TEST_F(Offline, AMountThatNeedsTheMemberTakesItBack) {
  administer(Admin::kOffline, small_.disks[0]);
  small_.pool->close();
  small_.host.unplug(small_.disks[1]);
  small_.host.unplug(small_.disks[2]);
  small_.mount();
  EXPECT_FALSE(status().members[0].offline);
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST(OfflineWithoutAQuorum, TheUnmountTakesTheMemberBackRatherThanLoseChanges) {
  SmallPool small({32, 32, 32}, 2);
  small.pool->close();
  small.mount();
  small.pool->administer({AdminRequest::Kind::kOffline, small.disks[0]});
  const InodeId file = small.put("f", noise(1, 1000));
  small.host.unplug(small.disks[1]);
  EXPECT_TRUE(small.pool->status().suspended);
  small.pool->close();
  small.mount();
  EXPECT_TRUE(small.get(file) == noise(1, 1000));
}

TEST_F(Offline, OneThatIsPutOnlineWhileAbsentIsTakenBackWhenItReturns) {
  administer(Admin::kOffline, small_.disks[0]);
  small_.host.unplug(small_.disks[0]);
  EXPECT_EQ(administer(Admin::kOnline, small_.disks[0]).notes.size(), 1U);
  small_.plug(small_.disks[0]);
  small_.upkeep();
  expect_whole();
}

}  // namespace
}  // namespace ldpcfs
