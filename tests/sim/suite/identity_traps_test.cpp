// The ways in which a pool could mistake one disk for another.
#include "fs/base/error.h"
#include "tests/sim/suite/directed.h"

namespace ldpcfs::sim {
namespace {

class IdentityTrap : public Directed {
 protected:
  // Opens these disks alone, behind the history's back, and commits this many changes.
  void write_elsewhere(const Paths& paths, unsigned commits) {
    Pool pool(host_, {.disks = paths, .allow_minority = true, .threads = false});
    for (unsigned commit = 0; commit < commits; ++commit) {
      pool.files().properties().change(kRootInode, {.uid = 7000 + commit});
      pool.files().sync();
    }
    pool.close();
  }

  Paths copy_pool(const std::string& prefix) {
    Paths copies;
    for (const std::string& disk : disks_) {
      copies.push_back(prefix + std::to_string(copies.size()));
      host_.copy_disk(disk, copies.back());
    }
    return copies;
  }

  std::uint64_t changes(const Paths& paths) const {
    std::uint64_t total = 0;
    for (const std::string& path : paths) {
      total += host_.counters(path).changes;
    }
    return total;
  }

  std::string refusal(const Paths& paths) {
    try {
      open(paths);
    } catch (const Error& error) {
      return error.what();
    }
    return "";
  }
};

// The parameter is the number of commits on the side that is given up.
class Divergence : public IdentityTrap, public testing::WithParamInterface<unsigned> {};

TEST_F(IdentityTrap, AMemberThatWasAwayIsGivenOnlyWhatItMissed) {
  create(3, 1);
  const NodeId file = make_file("file");
  write(file, 0, 8 * kMiB);
  close();
  open({disks_[1], disks_[2]}, Reads::kSkipped);
  write(file, kMiB, 300 * kKiB);
  close();
  const std::uint64_t before = host_.counters(disks_[0]).bytes_written;
  open(disks_);
  upkeep();
  EXPECT_EQ(pool_->status().state, PoolStatus::State::kHealthy);
  EXPECT_LT(host_.counters(disks_[0]).bytes_written - before, 2 * kMiB);
  EXPECT_TRUE(survives({disks_[1]}));
}

TEST_P(Divergence, AMemberThatWasWrittenElsewhereIsRefusedByName) {
  create(3, 2);
  close();
  write_elsewhere({disks_[0], "/absent"}, GetParam());
  open({disks_[1], disks_[2]});
  for (const char* name : {"one", "two", "three"}) {
    make_file(name);
    sync();
  }
  close();
  const std::uint64_t before = changes({disks_[0]});
  open(disks_);
  upkeep();
  EXPECT_TRUE(logged(disks_[0], "diverged"));
  EXPECT_EQ(pool_->status().members[0].state, MemberStatus::State::kMissing);
  close();
  EXPECT_EQ(changes({disks_[0]}), before);
}

INSTANTIATE_TEST_SUITE_P(Commits, Divergence, testing::Values(1, 3, 9),
                         testing::PrintToStringParamName());

TEST_F(IdentityTrap, TwoDivergedHalvesAreNotChosenBetween) {
  create(2, 1);
  close();
  write_elsewhere({disks_[0], "/absent"}, 1);
  write_elsewhere({disks_[1], "/absent"}, 2);
  const std::uint64_t before = changes(disks_);
  const std::string message = refusal(disks_);
  EXPECT_NE(message.find(disks_[0]), std::string::npos) << message;
  EXPECT_NE(message.find(disks_[1]), std::string::npos) << message;
  EXPECT_EQ(changes(disks_), before);
}

TEST_F(IdentityTrap, AMemberThatIsDeletedWhileOpenIsNoticedAtTheNextCommit) {
  create(3, 1);
  const NodeId file = make_file("file");
  host_.delete_member(disks_[0]);
  write(file, 0, kMiB);
  sync();
  EXPECT_EQ(pool_->status().members[0].state, MemberStatus::State::kMissing);
  upkeep();
  EXPECT_TRUE(survives({}));
  close();
  open(disks_);
  upkeep();
  EXPECT_FALSE(host_.holds_member(disks_[0]));
}

TEST_F(IdentityTrap, NoSyncSucceedsOnMembersThatAreAllDeleted) {
  create(3, 1);
  make_file("file");
  for (const std::string& disk : disks_) {
    host_.delete_member(disk);
  }
  EXPECT_THROW(sync(), Error);
}

TEST_F(IdentityTrap, MembersThatChangePlacesAreStillThemselves) {
  create(3, 1);
  write(make_file("file"), 0, kMiB);
  close();
  host_.swap_disks(disks_[0], disks_[2]);
  open({disks_[0]});
  EXPECT_EQ(pool_->status().state, PoolStatus::State::kHealthy);
}

TEST_F(IdentityTrap, ACopyNeverReachesForTheOriginalsDisks) {
  create(3, 1);
  const NodeId file = make_file("file");
  close();
  const Paths copies = copy_pool("/backup/d");
  host_.delete_member(copies[2]);
  const std::uint64_t before = changes(disks_);
  for (const Paths& named : {Paths{copies[0]}, Paths{copies[0]}, copies}) {
    open(named);
    write(file, 0, kMiB);
    upkeep();
    EXPECT_EQ(pool_->status().state, PoolStatus::State::kDegraded);
    close();
    EXPECT_EQ(changes(disks_), before);
  }
}

TEST_F(IdentityTrap, TheOriginalNeverReachesForACopyBesideIt) {
  create(3, 1);
  const NodeId file = make_file("file");
  close();
  const Paths copies = copy_pool("/disks/copy");
  const std::uint64_t before = changes(copies);
  open({disks_[1]});
  write(file, 0, kMiB);
  upkeep();
  close();
  EXPECT_EQ(changes(copies), before);
}

TEST_F(IdentityTrap, AMixOfAPoolAndItsCopyIsRefused) {
  create(3, 1);
  close();
  const Paths copies = copy_pool("/backup/d");
  const std::uint64_t before = changes(disks_) + changes(copies);
  EXPECT_NE(refusal({disks_[0], disks_[1], copies[2]}).find(copies[2]), std::string::npos);
  EXPECT_EQ(changes(disks_) + changes(copies), before);
}

TEST_F(IdentityTrap, AnotherPoolsDiskInAMembersPlaceIsLeftAlone) {
  create(3, 1);
  const Paths others = host_.add_disks(2, {}, "/disks/other");
  Pool::create(host_, {others});
  close();
  host_.swap_disks(disks_[0], others[0]);
  const std::uint64_t before = changes({disks_[0]});
  open(disks_);
  write(make_file("file"), 0, kMiB);
  upkeep();
  EXPECT_THROW(pool_->run({.repair = true, .disks = {disks_[0]}}), Error);
  close();
  EXPECT_TRUE(logged(disks_[0], "another pool"));
  EXPECT_EQ(changes({disks_[0]}), before);
}

}  // namespace
}  // namespace ldpcfs::sim
