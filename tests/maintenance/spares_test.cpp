#include "fs/maintenance/spares.h"

#include "tests/maintenance/tended_pool.h"

namespace ldpcfs {
namespace {

class HotSpare : public TendedPool, public testing::WithParamInterface<bool> {
 protected:
  using State = SpareStatus::State;
  static constexpr std::chrono::seconds kPastGrace = Spares::kGrace + std::chrono::seconds(1);

  HotSpare() : TendedPool({.block_device = GetParam()}) {
    administer(Admin::kAddSpare, spare_);
  }

  // Runs the upkeep until half of a member's share is on the spare, and stops it there.
  void rebuild_half() {
    small_.upkeep();
    small_.host.pass_time(std::chrono::nanoseconds(kPastGrace).count());
    const std::uint64_t before = small_.host.counters(spare_).bytes_written;
    small_.host.watch([&](const std::string&, const Request&) {
      if (small_.host.counters(spare_).bytes_written > before + bytes_.size() / 8) {
        small_.pool->begin_closing();
      }
    });
    small_.pool->upkeep();
    small_.host.watch({});
    small_.pool->close();
    small_.mount();
    ASSERT_EQ(status().spares.at(0).state, State::kInUse);
  }

  const std::string spare_ = small_.blank_disk(32, kind_);
};

INSTANTIATE_TEST_SUITE_P(DirectoryAndDevice, HotSpare, testing::Bool());

TEST_P(HotSpare, TakesOverOnceTheGraceHasPassed) {
  EXPECT_EQ(status().spares.at(0).state, State::kAvailable);
  unplug(0);
  wait(Spares::kGrace - std::chrono::seconds(1));
  EXPECT_FALSE(is_member(spare_));
  wait(std::chrono::seconds(2));
  EXPECT_TRUE(status().spares.empty());
  EXPECT_TRUE(history_has("is rebuilt on the spare"));
  // The owner's list of disks does not have it.
  small_.pool->close();
  small_.mount();
  EXPECT_TRUE(is_member(spare_));
  expect_whole();
}

TEST_P(HotSpare, WaitsLongerForAMemberThatIsAbsentAtTheMount) {
  small_.pool->close();
  small_.host.unplug(small_.disks[0]);
  small_.mount();
  wait(Spares::kGraceAtMount - kPastGrace);
  EXPECT_FALSE(is_member(spare_));
  wait(2 * kPastGrace);
  EXPECT_TRUE(is_member(spare_));
  expect_whole();
}

TEST_P(HotSpare, TakesOverFromAFailingMember) {
  small_.store().roster.listed()[1]->mark_failing(Ailment::kErrorsReturn);
  wait(kPastGrace);
  EXPECT_FALSE(is_member(small_.disks[1]));
  expect_whole();
}

TEST_P(HotSpare, TakesOverFromAMemberWhoseDiskHasShrunkUnderItsData) {
  small_.pool->close();
  small_.pool.reset();
  constexpr std::uint64_t kLeft = 3 * kMiB;
  for (const std::uint64_t offset : small_.host.written_blocks(small_.disks[1])) {
    if (offset >= kLeft) {
      small_.host.kill_sector(small_.disks[1], offset);
    }
  }
  small_.host.enlarge(small_.disks[1], kLeft);
  small_.mount();
  small_.upkeep();
  small_.pool->run({.kind = Job::kScrub});
  EXPECT_EQ(status().tolerance, 1U);
  wait(Spares::kGraceAtMount);
  EXPECT_TRUE(is_member(spare_));
  expect_whole();
}

TEST_P(HotSpare, AScrubThatResumesHoldsNoErrorsOfTheReplacedDiskAgainstThePool) {
  for (const SegmentRecord& record : small_.store().segments.select(&SegmentRecord::matters)) {
    for (const Column& column : record.layout->columns) {
      for (unsigned block = 0; block < 8 && column.place.member->path() == small_.disks[1];
           ++block) {
        small_.host.kill_sector(small_.disks[1], column.place.offset() + block * kBlockBytes);
      }
    }
  }
  run_half({.kind = Job::kScrub});
  ASSERT_TRUE(status().members[1].failing);
  wait(kPastGrace);
  EXPECT_NE(small_.pool->run({.kind = Job::kScrub}).verdict, JobReport::Verdict::kDamaged);
  expect_whole();
}

TEST_P(HotSpare, IsFreeAgainIfTheMemberReturnsInTime) {
  unplug(0);
  rebuild_half();
  const Bytes later = noise(2, 6 * kMiB);
  const InodeId written_meanwhile = small_.put("later", later);
  small_.plug(small_.disks[0]);
  small_.upkeep();
  EXPECT_TRUE(is_member(small_.disks[0]));
  EXPECT_EQ(status().state, PoolStatus::State::kHealthy);
  EXPECT_EQ(status().spares.at(0).state, State::kAvailable);

  small_.reopen();
  unplug(1);
  wait(kPastGrace);
  EXPECT_TRUE(is_member(spare_));
  EXPECT_TRUE(small_.get(written_meanwhile) == later);
  expect_whole();
}

TEST_P(HotSpare, OnceGivenBackItStandsInForAnotherThatHasDied) {
  unplug(0);
  rebuild_half();
  unplug(1);
  small_.plug(small_.disks[0]);
  wait(kPastGrace);
  wait(kPastGrace);
  EXPECT_TRUE(is_member(small_.disks[0]));
  EXPECT_FALSE(is_member(small_.disks[1]));
  expect_whole();
}

TEST_P(HotSpare, ASecondOneTakesOverIfTheFirstDies) {
  unplug(0);
  rebuild_half();
  const std::string second = small_.blank_disk(32, kind_);
  administer(Admin::kAddSpare, second);
  small_.host.unplug(spare_);
  wait(kPastGrace);
  wait(Spares::kGraceAtMount);
  EXPECT_TRUE(is_member(second));
  EXPECT_EQ(status().spares.at(0).state, State::kMissing);
  expect_whole();
}

TEST_P(HotSpare, ADiskThatHasTakenItsPathIsLeftAlone) {
  small_.host.swap_disks(spare_, small_.blank_disk(32, kind_));
  small_.reopen();
  const std::uint64_t changes = small_.host.counters(spare_).changes;
  EXPECT_EQ(status().spares.at(0).state, State::kMissing);
  unplug(0);
  wait(Spares::kGraceAtMount);
  EXPECT_EQ(small_.host.counters(spare_).changes, changes);
  EXPECT_TRUE(history_has("gets no spare"));
  administer(Admin::kRemoveSpare, spare_);
  EXPECT_EQ(small_.host.counters(spare_).changes, changes);
  EXPECT_TRUE(status().spares.empty());
}

TEST_P(HotSpare, OneThatIsTooSmallStaysASpare) {
  administer(Admin::kRemoveSpare, spare_);
  const std::string little = small_.blank_disk(16, kind_);
  EXPECT_EQ(administer(Admin::kAddSpare, little).notes.size(), 1U);
  small_.put("more", Bytes(40 * kMiB));
  unplug(0);
  wait(kPastGrace);
  EXPECT_TRUE(history_has("has room for"));
  const std::size_t events = small_.pool->history().size();
  wait(std::chrono::hours(1));
  EXPECT_EQ(small_.pool->history().size(), events);
  EXPECT_EQ(status().spares.at(0).state, State::kAvailable);
  administer(Admin::kAddSpare, spare_);
  small_.upkeep();
  EXPECT_TRUE(is_member(spare_));
  EXPECT_EQ(status().spares.at(0).path, little);
  expect_whole();
}

TEST_P(HotSpare, OneThatIsUnfitIsNotTriedAgainUntilSomethingChanges) {
  administer(Admin::kAddSpare, small_.blank_disk(16, kind_));
  small_.put("more", Bytes(40 * kMiB));
  small_.host.unplug(spare_);
  unplug(0);
  wait(kPastGrace);
  ASSERT_TRUE(history_has("gets no spare"));
  small_.files().sync();
  const std::uint64_t changes = small_.host.total_counters().changes;
  wait(std::chrono::minutes(2));
  EXPECT_EQ(small_.host.total_counters().changes, changes);
  small_.host.plug(spare_);
  wait(std::chrono::minutes(2));
  EXPECT_TRUE(is_member(spare_));
}

TEST_P(HotSpare, IsNotUsedBeyondTheParityOrForAMemberThatIsOffline) {
  administer(Admin::kOffline, small_.disks[0]);
  wait(Spares::kGraceAtMount);
  EXPECT_FALSE(is_member(spare_));
  administer(Admin::kOnline, small_.disks[0]);
  small_.pool->close();
  for (const unsigned disk : {0, 1, 2}) {
    small_.host.unplug(small_.disks[disk]);
  }
  small_.open();
  wait(2 * Spares::kGraceAtMount);
  EXPECT_FALSE(is_member(spare_));
}

TEST_P(HotSpare, CanBeUsedByHand) {
  small_.pool->run({.kind = Job::kReplace, .member = small_.disks[0], .disks = {spare_}});
  small_.upkeep();
  EXPECT_TRUE(status().spares.empty());
  expect_whole();
}

TEST_P(HotSpare, BadRequestsChangeNothing) {
  const std::size_t events = small_.pool->history().size();
  const std::uint64_t changes = small_.host.total_counters().changes;
  EXPECT_EQ(errno_of([&] { administer(Admin::kAddSpare, spare_); }), EEXIST);
  EXPECT_NE(errno_of([&] { administer(Admin::kAddSpare, small_.disks[0]); }), 0);
  EXPECT_EQ(errno_of([&] { administer(Admin::kAddSpare, "/disks/none"); }), ENOENT);
  EXPECT_EQ(errno_of([&] { administer(Admin::kRemoveSpare, small_.disks[0]); }), ENOENT);
  EXPECT_EQ(small_.host.total_counters().changes, changes);
  EXPECT_EQ(small_.pool->history().size(), events);
}

TEST_P(HotSpare, APowerCutAtAnyPointOfTheTakeOverLosesNeitherItNorData) {
  unplug(0);
  small_.pool->close();
  small_.pool.reset();
  const OpenOptions options{.disks = small_.disks, .threads = false};
  const auto past_grace = std::chrono::nanoseconds(2 * Spares::kGraceAtMount).count();
  for (std::uint64_t requests = 0; requests < 240; requests += 11) {
    const std::unique_ptr<SimulatedHost> host = small_.host.fork(requests);
    for (const bool cut : {true, false}) {
      Pool pool(*host, options);
      host->pass_time(past_grace);
      if (cut) {
        host->cut_power_after(requests);
        errno_of([&] { pool.upkeep(); });
        host->restore_power();
        continue;
      }
      while (pool.upkeep()) {
      }
      EXPECT_EQ(pool.status().state, PoolStatus::State::kHealthy) << requests;
      EXPECT_EQ(pool.run({}).verdict, JobReport::Verdict::kClean) << requests;
    }
  }
}

}  // namespace
}  // namespace ldpcfs
