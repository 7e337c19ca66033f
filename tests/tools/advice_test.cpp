#include "tools/report/advice.h"

#include "tests/support/messages.h"
#include "tools/report/status_report.h"

namespace ldpcfs::tools {
namespace {

class AdviceTest : public testing::Test {
 protected:
  using Commands = std::vector<std::string>;
  using State = MemberStatus::State;

  Commands commands() const {
    Commands all;
    for (const Advice& step : advise(status_, "/mnt")) {
      all.push_back(step.command);
    }
    return all;
  }

  void lose(std::size_t member) {
    status_.members[member].state = State::kMissing;
    status_.state = PoolStatus::State::kDegraded;
  }

  // Leaves a job on the first member unfinished.
  JobStatus& drain(const std::string& name, const std::string& successor = "") {
    status_.members[0].state = State::kDraining;
    return status_.jobs.emplace_back(
        JobStatus{.name = name, .member = "01", .successor = successor});
  }

  PoolStatus status_{.parity = 2,
                     .members = {{"01", "/a"}, {"02", "/b"}, {"03", "/c"}, {"04", "/d"}}};
};

TEST_F(AdviceTest, IsEmptyForAHealthyPool) {
  EXPECT_EQ(commands(), Commands());
}

TEST_F(AdviceTest, GivesTheCommandThatResumesAJob) {
  drain("remove");
  EXPECT_EQ(commands(), Commands{"ldpcfs remove /mnt --disk /a"});
  status_.jobs.clear();
  drain("replace", "04");
  EXPECT_EQ(commands(), Commands{"ldpcfs replace /mnt --disk /a --with /d"});
}

TEST_F(AdviceTest, ForADrainThatWaitsNamesTheDiskThatItWaitsFor) {
  drain("remove").waiting = "/a is kept";
  lose(1);
  EXPECT_EQ(commands(), Commands{"ldpcfs replace /mnt --disk /b --with NEW_DISK"});
  EXPECT_TRUE(mentions(status_text(status_, "/mnt"), "Reconnect /b"));
  EXPECT_TRUE(mentions(status_text(status_, "/mnt"), "/a is kept"));
  EXPECT_TRUE(mentions(status_json(status_, "/mnt").dump(), "/a is kept"));
}

TEST_F(AdviceTest, ForADrainOntoTooFewDisksIsToAddOne) {
  status_.parity = 3;
  drain("remove").waiting = "/a is kept";
  EXPECT_EQ(commands(), Commands{"ldpcfs add /mnt --disk NEW_DISK"});
}

TEST_F(AdviceTest, ForAJobThatLacksRoomIsToAddADisk) {
  drain("remove").waiting = "the pool is too full";
  status_.needs_room = true;
  EXPECT_EQ(commands(), Commands{"ldpcfs add /mnt --disk NEW_DISK"});
}

TEST_F(AdviceTest, ForALostNewDiskIsToReplaceIt) {
  drain("replace", "04").waiting = "/a is kept";
  lose(3);
  EXPECT_EQ(commands(), Commands{"ldpcfs replace /mnt --disk /d --with NEW_DISK"});
}

TEST_F(AdviceTest, ForAnUnfinishedReplaceInPlaceNamesTheOldMemberByItsId) {
  drain("replace", "04");
  lose(0);
  status_.members[3].path = "/a";
  EXPECT_EQ(commands(), Commands{"ldpcfs replace /mnt --disk 01 --with /a"});
}

TEST_F(AdviceTest, ForAMemberWithoutRoomIsToDeleteOrTakeALargerDisk) {
  status_.state = PoolStatus::State::kDegraded;
  status_.members[2].state = State::kRebuilding;
  status_.members[2].reason = "has no room";
  EXPECT_EQ(commands(), Commands{"ldpcfs replace /mnt --disk /c --with NEW_DISK"});
  EXPECT_TRUE(mentions(advise(status_, "/mnt").at(0).purpose, "Delete files"));
}

TEST_F(AdviceTest, WithoutAQuorumIsToReconnectOrMountDegraded) {
  for (const unsigned member : {0, 1, 2}) {
    lose(member);
  }
  status_.state = PoolStatus::State::kDamaged;
  status_.failure = "the pool takes no changes";
  status_.suspended = true;
  EXPECT_EQ(commands(), (Commands{"ldpcfs unmount /mnt", "ldpcfs mount -o degraded /d /mnt"}));
  EXPECT_TRUE(mentions(advise(status_, "/mnt").at(0).purpose, "Reconnect"));
}

}  // namespace
}  // namespace ldpcfs::tools
