#include "fs/members/roster.h"

#include "fs/members/batch.h"
#include "tests/support/bare_roster.h"
#include "tests/support/errno_of.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

class RosterTest : public testing::Test, protected BareRoster {
 protected:
  RosterTest() : BareRoster(devices_of({16, 16, 16, 16}), 2) {}

  // Whether a change that is sent to the member reaches its disk.
  bool takes_writes(const MemberPtr& member) {
    const std::uint64_t before = host.counters(member->path()).changes;
    reserve_superblocks(host, member);
    return host.counters(member->path()).changes > before;
  }

  void bring_back(const MemberPtr& member) {
    roster.attach(member, Transition::kReturn, disk_of(member));
    roster.request(member, Transition::kJoin);
    roster.request(member, Transition::kActivate);
  }

  int refusal(const MemberPtr& member, Transition transition) {
    return errno_of([&] { roster.request(member, transition); });
  }
};

TEST_F(RosterTest, RefusesWhatTheTableLacksAndChangesNothing) {
  const std::uint64_t version = roster.version();
  EXPECT_TRUE(
      fails_with(EIO, "cannot stay", [&] { roster.request(members[0], Transition::kStay); }));
  EXPECT_EQ(refusal(members[0], Transition::kJoin), EIO);
  EXPECT_EQ(roster.version(), version);
  roster.request(members[0], Transition::kReplace);
  EXPECT_GT(roster.version(), version);
}

TEST_F(RosterTest, NoMemberBecomesPresentWithoutADisk) {
  members[0]->take_out("");
  for (const Transition transition :
       {Transition::kAdopt, Transition::kOpen, Transition::kReturn, Transition::kLend}) {
    EXPECT_EQ(refusal(members[0], transition), EIO) << name_of(transition);
  }
  EXPECT_FALSE(members[0]->present());
}

TEST_F(RosterTest, RefusesTheDiskOfAnotherMemberOrPool) {
  members[0]->take_out("");
  members[1]->take_out("");
  Disk foreign = disk_of(members[0]);
  ++foreign.superblock.state.id[0];
  for (const Disk& disk : {disk_of(members[1]), foreign}) {
    for (const Transition transition : {Transition::kReturn, Transition::kLend}) {
      EXPECT_TRUE(
          fails_with(EINVAL, "left alone", [&] { roster.attach(members[0], transition, disk); }));
    }
  }
  EXPECT_FALSE(takes_writes(members[0]));
}

TEST_F(RosterTest, ADiskThatWasWrittenElsewhereCanOnlyBeRead) {
  members[0]->take_out("");
  publish();
  Roster(host, assemble({disk_of(members[0])}), true, holdings).publish({}, [] {});
  const Disk disk = disk_of(members[0]);
  EXPECT_TRUE(fails_with(EINVAL, "diverged",
                         [&] { roster.attach(members[0], Transition::kReturn, disk); }));
  roster.attach(members[0], Transition::kLend, disk);
  EXPECT_TRUE(members[0]->present());
  EXPECT_FALSE(members[0]->counts());
  EXPECT_FALSE(takes_writes(members[0]));
}

TEST_F(RosterTest, AMemberThatReturnsCountsBeforeItIsActive) {
  const Generation left = roster.state().stamp.generation;
  members[0]->take_out("");
  publish();
  roster.attach(members[0], Transition::kReturn, disk_of(members[0]));
  EXPECT_TRUE(members[0]->counts());
  EXPECT_TRUE(takes_writes(members[0]));
  EXPECT_EQ(members[0]->shared_generation(), left);
  EXPECT_EQ(roster.count_active(), 3U);
  EXPECT_EQ(roster.mirrors().size(), 3U);
}

TEST_F(RosterTest, NothingIsWrittenOnceItIsFrozen) {
  ASSERT_TRUE(takes_writes(members[0]));
  roster.freeze();
  const std::uint64_t changes = host.total_counters().changes;
  EXPECT_FALSE(takes_writes(members[0]));
  EXPECT_EQ(errno_of([&] { publish(); }), EROFS);
  EXPECT_EQ(host.total_counters().changes, changes);
}

TEST_F(RosterTest, ARemovalNeedsMoreOthersThatStayThanTheParity) {
  members[1]->take_out("");
  EXPECT_TRUE(fails_with(EINVAL, "parity 2 needs 3 disks",
                         [&] { roster.request(members[0], Transition::kRemove); }));
  bring_back(members[1]);
  EXPECT_EQ(refusal(members[0], Transition::kRemove), 0);
  EXPECT_EQ(refusal(members[1], Transition::kRemove), EINVAL);
  EXPECT_FALSE(members[1]->draining());
}

TEST_F(RosterTest, ADiskIsKeptUntilAllDataHasItsParityWithoutIt) {
  roster.request(members[0], Transition::kRemove);
  for (const Transition transition : {Transition::kRetire, Transition::kLetGo}) {
    holdings.holders = {members[0]->id()};
    EXPECT_EQ(refusal(members[0], transition), EBUSY);
    holdings.holders.clear();
    holdings.fully_protected = false;
    EXPECT_EQ(refusal(members[0], transition), EAGAIN);
    holdings.fully_protected = true;
    members[1]->take_out("");
    EXPECT_EQ(refusal(members[0], transition), EINVAL);
    bring_back(members[1]);
  }
  EXPECT_TRUE(members[0]->active());
  EXPECT_EQ(refusal(members[0], Transition::kLetGo), 0);
  EXPECT_EQ(roster.find(members[0]->id()), nullptr);
  EXPECT_FALSE(takes_writes(members[0]));
}

TEST_F(RosterTest, AMemberThatProtectsNothingMayGoFromADegradedPool) {
  holdings.fully_protected = false;
  members[0]->take_out("");
  members[1]->take_out("");
  holdings.holders = {members[1]->id()};
  EXPECT_EQ(refusal(members[0], Transition::kLetGo), 0);
  EXPECT_EQ(refusal(members[1], Transition::kLetGo), EBUSY);
  EXPECT_EQ(refusal(adopt_disk(host, roster, {}), Transition::kLetGo), 0);
}

TEST_F(RosterTest, ADiskIsNotWipedWhileASuperblockListsIt) {
  const DevicePtr device = members[0]->device();
  roster.request(members[0], Transition::kLetGo);
  EXPECT_TRUE(fails_with(EIO, "only a disk that is no member is wiped",
                         [&] { roster.wipe(device, members[0]->id(), members[0]->size()); }));
  EXPECT_EQ(examine_disk(host, device).superblock.self, members[0]->id());
}

TEST_F(RosterTest, ADiskIsWipedOnceNoneDoes) {
  const DevicePtr device = members[0]->device();
  roster.request(members[0], Transition::kLetGo);
  publish();
  roster.wipe(device, members[0]->id(), members[0]->size());
  EXPECT_EQ(errno_of([&] { examine_disk(host, device); }), ENOENT);
}

TEST(RosterQuorum, HoldsUnlessTheAbsentCouldFormAMajority) {
  for (unsigned size = 2; size <= 7; ++size) {
    BareRoster bare(devices_of(std::vector<std::uint64_t>(size, 16)), 1);
    bare.roster.require_quorum();
    for (unsigned absent = 1; absent < size; ++absent) {
      bare.members[absent]->take_out("");
      EXPECT_EQ(bare.roster.has_quorum(), absent <= size / 2) << absent << " of " << size;
    }
  }
}

TEST_F(RosterTest, PublishesNothingWithoutAQuorumAndGoesOnWithOne) {
  roster.require_quorum();
  for (const unsigned i : {1, 2, 3}) {
    members[i]->take_out("");
  }
  const std::uint64_t changes = host.total_counters().changes;
  EXPECT_THROW(publish(), NoQuorum);
  EXPECT_EQ(host.total_counters().changes, changes);
  EXPECT_TRUE(mentions(roster.no_quorum().what(), members[3]->path()));
  EXPECT_TRUE(mentions(roster.no_quorum().what(), "-o degraded"));
  bring_back(members[1]);
  publish();
  EXPECT_EQ(disk_of(members[1], Access::kPeek).state().stamp, roster.state().stamp);
}

TEST_F(RosterTest, ALoneMemberGoesOnWhereNoQuorumIsRequired) {
  for (const unsigned i : {1, 2, 3}) {
    members[i]->take_out("");
  }
  publish();
  EXPECT_EQ(disk_of(members[0], Access::kPeek).state().stamp.generation, 2U);
}

TEST_F(RosterTest, AMemberThatHasNotServedHasNoVote) {
  roster.require_quorum();
  members[2]->take_out("");
  members[3]->take_out("");
  adopt_disk(host, roster, {});
  EXPECT_TRUE(roster.has_quorum());
  enlist_disk(host, roster, {});
  enlist_disk(host, roster, {});
  members[1]->take_out("");
  EXPECT_FALSE(roster.has_quorum());
}

TEST_F(RosterTest, HasNoQuorumWhileItAwaitsMembers) {
  roster.await_members(true);
  EXPECT_FALSE(roster.has_quorum());
  roster.await_members(false);
  EXPECT_TRUE(roster.has_quorum());
}

}  // namespace
}  // namespace ldpcfs
