#include "fs/space/ledger.h"

#include "tests/space/bare_space.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

class LedgerTest : public testing::Test, protected BareSpace {
 protected:
  static constexpr std::int64_t kSegment = 3 * kZone;
  // 30 zones on each member, less 2 of headroom and 2 of reserves.
  static constexpr std::int64_t kForApplications = 26 * kSegment;

  LedgerTest() : BareSpace(devices_of({32, 32, 32, 32}), 1) {}

  // The columns of a new segment; 0 if it is refused.
  std::size_t place(const Reservation& reservation) {
    return ledger.place_segment(reservation, 0).value_or(Ledger::NewSegment()).columns.size();
  }
};

TEST_F(LedgerTest, EachClassLeavesTheReservesOfTheLaterOnes) {
  EXPECT_EQ(fill(Purpose::kEdits), kForApplications);
  EXPECT_FALSE(ledger.reserve(Purpose::kNewFiles, 1, 1));
  EXPECT_EQ(fill(Purpose::kJobs), 3 * kSegment);
  EXPECT_LT(ledger.room(Purpose::kEdits), 0);
  EXPECT_EQ(fill(Purpose::kCleaner), kSegment);
  EXPECT_EQ(ledger.room(Purpose::kDeletion), 0);
}

TEST_F(LedgerTest, ReservationsThatAreOnlyHeldLeaveThemToo) {
  const Reservation edits = ledger.reserve(Purpose::kEdits, 1, kGiB);
  const Reservation jobs = ledger.reserve(Purpose::kJobs, 1, kGiB);
  EXPECT_FALSE(ledger.reserve(Purpose::kEdits, 1, 1));
  EXPECT_FALSE(ledger.reserve(Purpose::kJobs, 1, 1));
  const Reservation cleaner = ledger.reserve(Purpose::kCleaner, 1, kGiB);
  EXPECT_EQ(cleaner.bytes(), kSegment);
  EXPECT_FALSE(ledger.reserve(Purpose::kCleaner, 1, 1));
}

TEST_F(LedgerTest, GrantsAsMuchAsThereIsButNoLessThanTheLeast) {
  EXPECT_EQ(ledger.reserve(Purpose::kEdits, 1, 100).bytes(), 100U);
  EXPECT_EQ(ledger.reserve(Purpose::kEdits, kForApplications, kGiB).bytes(), kForApplications);
  EXPECT_FALSE(ledger.reserve(Purpose::kEdits, kForApplications + 1, kGiB));
}

TEST_F(LedgerTest, WhatAReservationHasNotUsedGoesBackWithIt) {
  {
    Reservation first = ledger.reserve(Purpose::kEdits, 1000, 1000);
    Reservation held = std::move(first);
    EXPECT_TRUE(ledger.has_reservations());
    EXPECT_EQ(ledger.room(Purpose::kEdits), kForApplications - 1000);
    held = ledger.reserve(Purpose::kEdits, 500, 500);
    held.give_back(100);
    EXPECT_EQ(ledger.room(Purpose::kEdits), kForApplications - 400);
    ASSERT_EQ(place(held), 4U);
    ledger.spend(held, 30, 2);
    EXPECT_EQ(held.bytes(), 370U);
  }
  EXPECT_FALSE(ledger.has_reservations());
  EXPECT_EQ(ledger.room(Purpose::kEdits), kForApplications - 32);
}

TEST_F(LedgerTest, WhatIsSetAsideIsKeptFromApplicationsAlone) {
  const std::int64_t for_jobs = ledger.room(Purpose::kJobs);
  {
    Reservation aside = ledger.set_aside(kGiB);
    EXPECT_FALSE(ledger.reserve(Purpose::kEdits, 1, 1));
    EXPECT_EQ(ledger.room(Purpose::kJobs), for_jobs);
    EXPECT_FALSE(ledger.has_reservations());
    aside.give_back(kGiB - kZone);
    EXPECT_EQ(ledger.room(Purpose::kEdits), kForApplications - kZone);
  }
  EXPECT_EQ(ledger.room(Purpose::kEdits), kForApplications);
}

TEST_F(LedgerTest, NothingIsPlacedForWhatIsOnlySetAside) {
  EXPECT_TRUE(fails_with(EIO, "placed for a reservation", [&] { place(ledger.set_aside(1)); }));
}

TEST_F(LedgerTest, SpendingMoreThanWasReservedStopsThePool) {
  Reservation held = ledger.reserve(Purpose::kEdits, 10, 10);
  ASSERT_EQ(place(held), 4U);
  EXPECT_TRUE(fails_with(EIO, "than was reserved", [&] { ledger.spend(held, 11, 0); }));
  EXPECT_TRUE(roster.halt().stopped());
}

TEST_F(LedgerTest, GarbageEarnsApplicationsALimitedCredit) {
  fill(Purpose::kEdits);
  EXPECT_EQ(ledger.room(Purpose::kEdits, 1000), 1000);
  const Reservation credit = ledger.reserve(Purpose::kEdits, 1, kGiB, kGiB);
  EXPECT_EQ(credit.bytes(), garbage_credit(ledger.terms()->widest));
  EXPECT_GT(ledger.room(Purpose::kJobs), kSegment);
}

TEST_F(LedgerTest, LackOfSpaceNarrowsASegmentButNeverLowersItsParity) {
  const Reservation edits = ledger.reserve(Purpose::kEdits, 1, 1);
  const Reservation cleaner = ledger.reserve(Purpose::kCleaner, 1, 1);
  take(0, 30);
  take(1, 30);
  EXPECT_EQ(place(edits), 2U);
  take(2, spare(2) - 1);
  EXPECT_EQ(place(edits), 0U) << "the headroom is not for applications";
  EXPECT_EQ(place(cleaner), 2U);
  EXPECT_EQ(place(cleaner), 0U);
  EXPECT_EQ(spare(3), 28);
}

TEST_F(LedgerTest, ACodeOfFixedWidthGoesOnTheEmptiestMembers) {
  geometry.most_columns = 3;
  take(1, 1);
  EXPECT_EQ(place(ledger.reserve(Purpose::kEdits, 1, 1)), 3U);
  for (std::size_t i = 0; i < members.size(); ++i) {
    EXPECT_EQ(spare(i), 29) << i;
  }
}

TEST_F(LedgerTest, DrainingMembersTakeDataOnlyWhileTheOthersCannotGiveTheParity) {
  roster.request(members[0], Transition::kRemove);
  EXPECT_FALSE(ledger.terms()->is_target(*members[0]));
  EXPECT_EQ(ledger.room(Purpose::kEdits), 26 * 2 * kZone);
  members[1]->take_out("");
  members[2]->take_out("");
  EXPECT_TRUE(ledger.terms()->is_target(*members[0]));
  EXPECT_EQ(ledger.terms()->parity, 1U);
  members[3]->take_out("");
  EXPECT_EQ(ledger.terms()->parity, 0U);
}

TEST_F(LedgerTest, AColumnIsNotMovedAtTheCleanersCost) {
  roster.request(members[0], Transition::kRemove);
  EXPECT_TRUE(ledger.reserve_column(members[1], *members[0]));
  fill(Purpose::kJobs);
  ASSERT_EQ(spare(1), 1);
  EXPECT_FALSE(ledger.reserve_column(members[1], *members[0]));
}

TEST_F(LedgerTest, MetadataOfEachClassStopsShortOfTheNextOnes) {
  std::uint32_t zones = 0;
  const auto grow = [&](const Growth& growth) {
    const std::uint32_t before = zones;
    while (ledger.extend_metadata(members, zones + 1, growth)) {
      ++zones;
    }
    return zones - before;
  };
  EXPECT_GT(grow({}), 0U);
  EXPECT_GT(ledger.room(Purpose::kEdits), 0);
  EXPECT_GT(grow({Purpose::kNewFiles, true}), 0U);
  EXPECT_GT(grow({Purpose::kEdits, true}), 0U);
  EXPECT_GT(grow({Purpose::kCleaner, true}), 0U);
  EXPECT_GE(ledger.room(Purpose::kCleaner), kSegment);
  EXPECT_GT(grow({Purpose::kDeletion, true}), 0U);
  EXPECT_EQ(members[0]->metadata_zones().size(), 30U);
}

TEST_F(LedgerTest, MetadataGrowsOnEveryMemberOrOnNone) {
  take(3, 29);
  EXPECT_FALSE(ledger.extend_metadata(members, 2, {Purpose::kDeletion, true}));
  EXPECT_TRUE(members[0]->metadata_zones().empty());
  EXPECT_EQ(spare(0), 30);
}

}  // namespace
}  // namespace ldpcfs
