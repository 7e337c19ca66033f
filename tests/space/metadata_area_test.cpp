#include "fs/space/metadata_area.h"

#include "tests/space/bare_space.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

class MetadataAreaTest : public testing::Test, protected BareSpace {
 protected:
  static constexpr std::uint32_t kStep = MetadataArea::kStepBlocks;

  MetadataAreaTest() : BareSpace(std::vector<DiskOptions>(3, {.capacity = 32 * kMiB}), 1) {}

  MetadataArea area_{host, roster, allocator, ledger};
};

TEST_F(MetadataAreaTest, GrowsByWholeStepsThatEveryMemberBacks) {
  const std::uint64_t empty = host.allocated_bytes(members[0]->path());
  ASSERT_TRUE(area_.grow(kStep + 1, {}));
  EXPECT_TRUE(area_.grow(1, {}));
  EXPECT_EQ(area_.blocks(), 2 * kStep);
  for (const MemberPtr& member : members) {
    EXPECT_TRUE(member->metadata_offset(2 * kStep - 1));
    EXPECT_FALSE(member->metadata_offset(2 * kStep));
    EXPECT_EQ(host.allocated_bytes(member->path()), empty + 2 * kStep * kBlockBytes);
  }
}

TEST_F(MetadataAreaTest, DoesNotGrowIfTheLedgerOrADiskRefuses) {
  EXPECT_FALSE(area_.grow(31 * kStep, {Purpose::kDeletion, true}));
  host.fill_filesystem(members[1]->path(), 0);
  EXPECT_FALSE(area_.grow(kStep, {}));
  EXPECT_EQ(area_.blocks(), 0U);
  EXPECT_EQ(roster.count_active(), 3U);
  host.empty_filesystem(members[1]->path());
  EXPECT_TRUE(area_.grow(kStep, {}));
  EXPECT_EQ(spare(0), 29);
}

TEST_F(MetadataAreaTest, ShrinkingLeavesItsZonesTakenUntilTheyAreReleased) {
  ASSERT_TRUE(area_.grow(4 * kStep, {}));
  const std::optional<std::uint64_t> first = members[0]->metadata_offset(0);
  area_.shrink(kStep);
  EXPECT_EQ(members[0]->metadata_offset(0), first);
  EXPECT_FALSE(members[0]->metadata_offset(kStep));
  EXPECT_EQ(spare(0), 26);
  area_.release_vacated();
  EXPECT_EQ(spare(0), 29);
}

TEST_F(MetadataAreaTest, AMemberWithoutRoomStaysBehindUntilItHasSome) {
  ASSERT_TRUE(area_.grow(4 * kStep, {}));
  members.push_back(adopt_disk(host, roster, devices_of({16})[0]));
  const std::vector<Placement> data = take(3, 11);
  EXPECT_FALSE(area_.take_in(members[3]));
  EXPECT_TRUE(members[3]->behind());
  allocator.release({data.data(), 1});
  EXPECT_TRUE(area_.take_in(members[3]));
  EXPECT_EQ(members[3]->state().presence, Presence::kJoining);
  EXPECT_TRUE(members[3]->metadata_offset(4 * kStep - 1));
}

TEST_F(MetadataAreaTest, ADiskKeepsItsZonesUpToTheFirstClash) {
  ASSERT_TRUE(area_.grow(2 * kStep, {}));
  const std::vector<ZoneId> before = members[0]->metadata_zones();
  const ZoneId data = take(0, 1)[0].zone;
  members[0]->set_metadata_zones({before[0], ZoneId{20}, data, ZoneId{21}});
  EXPECT_FALSE(area_.claim(members[0], before));
  EXPECT_EQ(members[0]->metadata_zones(), (std::vector{before[0], ZoneId{20}}));
  EXPECT_FALSE(allocator.claim({members[0], ZoneId{20}}));
  EXPECT_TRUE(allocator.claim({members[0], before[1]}));
  EXPECT_TRUE(allocator.claim({members[0], ZoneId{21}}));
}

TEST_F(MetadataAreaTest, RenewingBacksWhatACopyLeftSparseOrWarns) {
  ASSERT_TRUE(area_.grow(kStep, {}));
  const std::uint64_t backed = host.allocated_bytes(members[0]->path());
  for (const MemberPtr& member : members) {
    Request hole{member->device(), Request::Op::kRelease, member->metadata_offset(0).value(),
                 kZone};
    host.run({&hole, 1});
  }
  host.fill_filesystem(members[1]->path(), 0);
  CapturedLog logged;
  area_.renew();
  EXPECT_EQ(host.allocated_bytes(members[0]->path()), backed);
  EXPECT_TRUE(mentions(logged.text, members[1]->path() + ": its filesystem has no room"));
  EXPECT_FALSE(mentions(logged.text, members[0]->path()));
}

}  // namespace
}  // namespace ldpcfs
