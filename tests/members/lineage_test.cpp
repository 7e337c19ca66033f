#include "fs/members/lineage.h"

#include "tests/support/bare_roster.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

class Lineage : public testing::Test, protected BareRoster {
 protected:
  Lineage() : BareRoster(devices_of({16, 16, 16, 16}), 1) {
    for (const MemberPtr& member : members) {
      member->take_out("");
    }
  }

  std::vector<Disk> disks(const std::vector<unsigned>& indices, Access access = Access::kPeek) {
    std::vector<Disk> found;
    found.reserve(indices.size());
    for (const unsigned i : indices) {
      found.push_back(disk_of(members[i], access));
    }
    return found;
  }

  // Opens the pool on these disks alone, and makes `commits` commits.
  void use(const std::vector<unsigned>& indices, unsigned commits = 1) {
    Roster opened(host, assemble(disks(indices, Access::kWrite)), true, holdings);
    for (unsigned i = 0; i < commits; ++i) {
      opened.publish({.generation = opened.state().stamp.generation + 1}, [] {});
    }
  }
};

TEST_F(Lineage, AMemberThatWasAwayIsBehindInWhateverOrderTheDisksCome) {
  use({1, 2, 3}, 3);
  for (const std::vector<unsigned>& order : {std::vector{0U, 1U, 2U, 3U}, {3U, 2U, 1U, 0U}}) {
    const Assembly assembly = assemble(disks(order));
    EXPECT_EQ(assembly.state.stamp.generation, 4U);
    EXPECT_EQ(assembly.current.size(), 3U);
    ASSERT_EQ(assembly.behind.size(), 1U);
    EXPECT_EQ(assembly.behind[0].path(), members[0]->path());
    EXPECT_EQ(last_shared_generation(assembly.state, assembly.behind[0]), 1U);
  }
}

TEST_F(Lineage, AnAbsenceOfManyMountsIsNoDivergence) {
  for (unsigned mounts = 0; mounts < 100; ++mounts) {
    use({1, 2, 3});
  }
  const Assembly assembly = assemble(disks({0, 1, 2, 3}));
  EXPECT_LT(assembly.state.history.size(), 50U);
  EXPECT_EQ(assembly.behind.size(), 1U);
}

TEST_F(Lineage, AMemberThatWasRestoredFromAnOldCopyIsBehind) {
  host.copy_disk(members[0]->path(), "/copy");
  use({0, 1, 2, 3});
  host.copy_disk("/copy", members[0]->path());
  const Assembly assembly = assemble(disks({0, 1, 2, 3}));
  ASSERT_EQ(assembly.behind.size(), 1U);
  EXPECT_EQ(assembly.behind[0].path(), members[0]->path());
}

TEST_F(Lineage, AMajorityWinsOverALongerHistory) {
  use({0}, 10);
  use({1, 2, 3});
  CapturedLog logged;
  const Assembly assembly = assemble(disks({0, 1, 2, 3}));
  EXPECT_EQ(assembly.state.stamp.generation, 2U);
  EXPECT_EQ(assembly.current.size(), 3U);
  EXPECT_TRUE(assembly.behind.empty());
  EXPECT_TRUE(has_diverged(assembly.state, disks({0})[0]));
  EXPECT_TRUE(mentions(logged.text, "refused " + members[0]->path()));
}

TEST_F(Lineage, HalvesThatHaveDivergedAreRefusedTogetherAndOpenApart) {
  use({0, 1});
  use({2, 3});
  EXPECT_TRUE(fails_with(EINVAL, "name only one side", [&] { assemble(disks({0, 1, 2, 3})); }));
  EXPECT_EQ(assemble(disks({0, 1})).current.size(), 2U);
  EXPECT_EQ(assemble(disks({2, 3})).current.size(), 2U);
}

TEST_F(Lineage, ARoundThatWasNeverAcknowledgedIsNoDivergence) {
  {
    Roster alone(host, assemble(disks({0}, Access::kWrite)), true, holdings);
    const std::uint64_t flushes = host.total_counters().flushes;
    host.watch([&](const std::string&, const Request&) {
      if (host.total_counters().flushes > flushes) {
        host.cut_power(Unflushed::kDropped);
      }
    });
    EXPECT_THROW(alone.publish({.generation = 7}, [] {}), Error);
  }
  host.watch({});
  host.restore_power();
  ASSERT_EQ(disks({0})[0].state().stamp.generation, 7U);
  use({1, 2, 3});
  const Assembly assembly = assemble(disks({0, 1, 2, 3}));
  ASSERT_EQ(assembly.behind.size(), 1U);
  EXPECT_EQ(last_shared_generation(assembly.state, assembly.behind[0]), 1U);
}

TEST_F(Lineage, AFormerMemberIsLeftOut) {
  {
    Roster opened(host, assemble(disks({1, 2, 3}, Access::kWrite)), true, holdings);
    opened.request(opened.find(members[0]->id()), Transition::kLetGo);
    opened.publish({.generation = 2}, [] {});
  }
  CapturedLog logged;
  const Assembly assembly = assemble(disks({0, 1, 2, 3}));
  EXPECT_EQ(assembly.current.size(), 3U);
  EXPECT_TRUE(assembly.behind.empty());
  EXPECT_TRUE(mentions(logged.text, members[0]->path() + ": is not a member"));
}

TEST_F(Lineage, ADiskThatWasOnlyAdoptedIsNoPool) {
  const MemberPtr recruit = adopt_disk(host, roster, {});
  EXPECT_TRUE(
      fails_with(ENOENT, "was being added", [&] { assemble({disk_of(recruit, Access::kPeek)}); }));
}

}  // namespace
}  // namespace ldpcfs
