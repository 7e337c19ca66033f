#include "fs/space/allocator.h"

#include "fs/members/batch.h"
#include "tests/space/bare_space.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

// Gives the zones their space in the filesystem, as writing them would.
void back_zones(BareSpace& space, const std::vector<Placement>& zones) {
  Batch batch(space.host);
  for (const Placement& zone : zones) {
    batch.add(zone.member, Request::Op::kReserve, zone.offset(), kZone);
  }
  ASSERT_EQ(batch.run(), zones.size());
  space.allocator.refresh();
}

TEST(Allocator, HandsOutEachZoneOnceAndNoneOfTheSuperblocks) {
  BareSpace space(devices_of({32}), 0);
  std::set<std::uint64_t> zones;
  for (const Placement& placement : space.take(0, 100)) {
    EXPECT_TRUE(zones.insert(raw(placement.zone)).second);
  }
  EXPECT_EQ(zones.size(), 30U);
  for (const std::uint64_t site : superblock_sites(32 * kMiB)) {
    EXPECT_FALSE(zones.contains(site / kZone));
  }
  EXPECT_EQ(space.allocator.taken_zones(space.members[0]), 32U);
  EXPECT_EQ(space.allocator.room_of(space.members[0]).usable(), -2);
}

TEST(Allocator, ClaimsOnlyZonesThatExistAndAreFree) {
  BareSpace space(devices_of({32}), 0);
  const MemberPtr& member = space.members[0];
  EXPECT_TRUE(space.allocator.claim({member, ZoneId{5}}));
  EXPECT_FALSE(space.allocator.claim({member, ZoneId{5}}));
  EXPECT_FALSE(space.allocator.claim({member, ZoneId{0}}));
  EXPECT_FALSE(space.allocator.claim({member, ZoneId{32}}));
  EXPECT_EQ(space.spare(0), 29);
}

TEST(Allocator, ReservedZonesAreTheHoldersUntilItGoes) {
  BareSpace space(devices_of({32}), 0);
  {
    ZoneReservation first = space.allocator.reserve(space.members[0], 10);
    ZoneReservation moved = std::move(first);
    EXPECT_EQ(space.take(0, 100).size(), 20U);
    EXPECT_EQ(space.spare(0), 0);
    moved.take();
  }
  EXPECT_EQ(space.spare(0), 9);
}

TEST(Allocator, TakingWithoutAReservationStopsThePool) {
  BareSpace space(devices_of({32}), 0);
  ZoneReservation zone = space.allocator.reserve(space.members[0], 1);
  zone.take();
  EXPECT_TRUE(fails_with(EIO, "a zone is reserved before it is taken", [&] { zone.take(); }));
}

TEST(Allocator, FreeingAZoneTwiceStopsThePool) {
  BareSpace space(devices_of({32}), 0);
  const std::vector<Placement> zones = space.take(0, 1);
  space.allocator.release(zones);
  EXPECT_FALSE(space.roster.halt().stopped());
  space.allocator.release(zones);
  EXPECT_TRUE(mentions(space.roster.halt().message(), "a zone is freed only once"));
  EXPECT_EQ(space.spare(0), 30);
}

TEST(Allocator, AMemberThatIsOutHasNoRoom) {
  BareSpace space(devices_of({32, 32}), 0);
  space.host.unplug(space.members[0]->path());
  space.allocator.refresh();
  EXPECT_EQ(space.spare(0), 0);
  EXPECT_EQ(space.allocator.rooms().size(), 1U);
}

TEST(Allocator, MembersOnOneFilesystemShareItsFreeSpace) {
  BareSpace space(std::vector<DiskOptions>(3, {.capacity = 96 * kMiB, .filesystem = 1}), 0);
  const auto total = [&] {
    return space.spare(0) + space.spare(1) + space.spare(2);
  };
  EXPECT_EQ(space.spare(0), 30);
  EXPECT_EQ(total(), 90);

  const std::vector<Placement> zones = space.take(0, 12);
  EXPECT_EQ(total(), 78) << "a zone counts as soon as it is taken";
  back_zones(space, zones);
  EXPECT_EQ(total(), 78) << "and not again when it is written";

  space.host.fill_filesystem(space.members[0]->path(), 0);
  space.allocator.refresh();
  EXPECT_EQ(total(), 0);
  space.host.empty_filesystem(space.members[0]->path());
  space.allocator.refresh();
  EXPECT_EQ(total(), 78);
}

TEST(Allocator, ACappedMemberLeavesTheRestOfTheFilesystemToOthers) {
  const DiskOptions shared{.capacity = 96 * kMiB, .filesystem = 1};
  BareSpace space({shared}, 0);
  space.host.add_disk("/capped", shared);
  space.members.push_back(space.roster.adopt(space.host.create("/capped"), MemberId{9}, 16 * kMiB));
  space.allocator.refresh();
  EXPECT_EQ(space.spare(1), 14);
  EXPECT_EQ(space.spare(0), 78);
}

TEST(Allocator, ReleasingDoesNoIoAndPunchingGivesTheSpaceBack) {
  BareSpace space({{.capacity = 64 * kMiB}}, 0);
  const std::string path = space.members[0]->path();
  const std::uint64_t empty = space.host.allocated_bytes(path);
  const std::vector<Placement> zones = space.take(0, 40);
  back_zones(space, zones);
  const std::uint64_t requests = space.host.counters(path).requests;
  space.allocator.release(zones);
  EXPECT_EQ(space.host.counters(path).requests, requests);
  EXPECT_EQ(space.spare(0), 62);
  space.allocator.punch();
  EXPECT_EQ(space.host.allocated_bytes(path), empty);
  space.allocator.refresh();
  EXPECT_EQ(space.spare(0), 62);
}

TEST(Allocator, AZoneThatIsTakenAgainIsNotPunched) {
  BareSpace space({{.capacity = 32 * kMiB}}, 0);
  const std::string path = space.members[0]->path();
  const std::vector<Placement> zones = space.take(0, 3);
  back_zones(space, zones);
  const std::uint64_t full = space.host.allocated_bytes(path);
  space.allocator.release(zones);
  EXPECT_TRUE(space.take(0, 1)[0] == zones[0]);
  EXPECT_TRUE(space.allocator.claim(zones[2]));
  space.allocator.punch();
  EXPECT_EQ(space.host.allocated_bytes(path), full - kZone);
}

TEST(Allocator, AZoneIsNotHandedOutWhileItIsPunched) {
  BareSpace space({{.capacity = 32 * kMiB}}, 0);
  const std::vector<Placement> zones = space.take(0, 1);
  space.allocator.release(zones);
  std::vector<Placement> meanwhile;
  space.host.watch([&](const std::string&, const Request&) { meanwhile = space.take(0, 1); });
  space.allocator.punch();
  ASSERT_EQ(meanwhile.size(), 1U);
  EXPECT_NE(meanwhile[0].zone, zones[0].zone);
}

TEST(Allocator, WithThreadsPunchesByItself) {
  BareSpace space({{.capacity = 32 * kMiB}}, 0);
  const std::string path = space.members[0]->path();
  const std::uint64_t empty = space.host.allocated_bytes(path);
  {
    Allocator threaded(space.host, space.roster, true);
    const std::vector<Placement> zones = {threaded.reserve(space.members[0], 1).take()};
    back_zones(space, zones);
    threaded.release(zones);
  }
  EXPECT_EQ(space.host.allocated_bytes(path), empty);
}

TEST(Allocator, ReusesFreedZonesWhereHolesCannotBePunched) {
  BareSpace space({{.capacity = 64 * kMiB, .punches = false}}, 0);
  const std::vector<Placement> zones = space.take(0, 20);
  back_zones(space, zones);
  space.host.fill_filesystem(space.members[0]->path(), 0);
  space.allocator.release(zones);
  space.allocator.punch();
  space.allocator.refresh();
  ASSERT_TRUE(space.members[0]->active());
  // The zones of the superblocks count in full, though only their sites are backed.
  EXPECT_EQ(space.spare(0), 18);
  back_zones(space, space.take(0, 18));
}

TEST(Allocator, TrimmingGivesBackAllThatNoZoneOwns) {
  BareSpace space({{.capacity = 32 * kMiB}}, 0);
  const MemberPtr& member = space.members[0];
  back_zones(space, space.take(0, 2));
  const std::uint64_t owned = space.host.allocated_bytes(member->path());
  back_zones(space, {{member, ZoneId{9}}, {member, ZoneId{31}}});
  space.allocator.trim(member);
  EXPECT_EQ(space.host.allocated_bytes(member->path()), owned);
}

}  // namespace
}  // namespace ldpcfs
