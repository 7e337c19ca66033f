#include "fs/segments/column_move.h"

#include "tests/segments/bare_store.h"
#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

class ColumnMoveTest : public testing::Test, protected BareStore {
 protected:
  static constexpr unsigned kStripes = 2;

  ColumnMoveTest() : BareStore(4, 2) {}

  Column column(unsigned index) const {
    return layout_of(id_)->columns[index];
  }

  void begin(ColumnMove& move, const MemberPtr& to) {
    ZoneReservation zone = store.allocator.reserve(to, 1);
    ASSERT_TRUE(move.add(0, zone));
  }

  ColumnMove::Outcome move_to(const MemberPtr& to, bool keep_standby) {
    ColumnMove move(store, id_);
    begin(move, to);
    move.copy(0, kStripes);
    return move.finish(keep_standby);
  }

  std::size_t columns_on(const MemberPtr& member) const {
    return store.allocator.taken_zones(member) - superblock_sites(0).size();
  }

  void lose(const std::vector<unsigned>& columns) const {
    for (const unsigned index : columns) {
      column(index).place.member->take_out("");
    }
  }

  const SegmentId id_ = write_segment(kStripes);
  const MemberPtr old_ = column(0).place.member;
  const MemberPtr new_ = enlist();
};

TEST_F(ColumnMoveTest, TheOldZoneIsFreedOnlyByTheCommit) {
  const ColumnMove::Outcome outcome = move_to(new_, true);
  EXPECT_TRUE(outcome.moved && outcome.whole);
  EXPECT_FALSE(layout_of(id_)->touches(*old_)) << "a member that stays keeps no standby";
  EXPECT_EQ(columns_on(old_), 1U);
  commit();
  EXPECT_EQ(columns_on(old_), 0U);
  lose({1, 2});
  EXPECT_TRUE(reads_back(id_));
}

TEST_F(ColumnMoveTest, DecodesTheColumnOfAnAbsentMember) {
  store.roster.request(old_, Transition::kReplace);
  lose({0, 1});
  EXPECT_TRUE(move_to(new_, true).whole);
  EXPECT_FALSE(column(0).former);
  lose({2});
  EXPECT_TRUE(reads_back(id_));
}

TEST_F(ColumnMoveTest, AStandbyStandsInForALostNewPlaceButIsNoProtection) {
  store.roster.publish({}, [] {});
  store.roster.request(old_, Transition::kReplace);
  ASSERT_TRUE(move_to(new_, true).moved);
  commit();
  EXPECT_TRUE(column(0).has_standby());
  EXPECT_EQ(columns_on(old_), 1U);
  EXPECT_FALSE(store.has_column_on(*old_));
  new_->take_out("");
  EXPECT_EQ(layout_of(id_)->tolerance(), 2);
  EXPECT_EQ(layout_of(id_)->protection(), 1);
  EXPECT_TRUE(
      fails_with(EAGAIN, "is kept", [&] { store.roster.request(old_, Transition::kLetGo); }));
  lose({1, 2});
  EXPECT_TRUE(reads_back(id_));
}

TEST_F(ColumnMoveTest, AStandbyOutlastsASecondMove) {
  store.roster.request(old_, Transition::kReplace);
  move_to(new_, true);
  new_->take_out("");
  ASSERT_TRUE(move_to(enlist(), false).moved);
  commit();
  EXPECT_TRUE(column(0).was_on(*old_));
  EXPECT_EQ(columns_on(new_), 0U);
}

TEST_F(ColumnMoveTest, KeepsNoStandbyUnlessAsked) {
  store.roster.request(old_, Transition::kReplace);
  ASSERT_TRUE(move_to(new_, false).moved);
  EXPECT_FALSE(column(0).former);
}

TEST_F(ColumnMoveTest, ATargetThatFailsIsNamedAndGetsItsZoneBack) {
  host.inject(new_->path(), Fault::kWriteError, 0, 100);
  EXPECT_TRUE(fails_with(EIO, new_->path() + ": cannot take", [&] { move_to(new_, true); }));
  EXPECT_EQ(column(0).place.member, old_);
  EXPECT_EQ(columns_on(new_), 0U);
}

TEST_F(ColumnMoveTest, DoesNotSwitchToATargetThatWasLostAfterTheCopy) {
  ColumnMove move(store, id_);
  begin(move, new_);
  move.copy(0, kStripes);
  new_->take_out("");
  EXPECT_FALSE(move.finish(true).moved);
  EXPECT_EQ(layout_of(id_)->protection(), 2);
}

TEST_F(ColumnMoveTest, GivesWayToAMoveThatEndedFirst) {
  const MemberPtr other = enlist();
  ColumnMove move(store, id_);
  begin(move, new_);
  move.copy(0, kStripes);
  ASSERT_TRUE(move_to(other, false).moved);
  EXPECT_FALSE(move.finish(false).moved);
  EXPECT_EQ(column(0).place.member, other);
}

TEST_F(ColumnMoveTest, RefusesATargetWhoseFilesystemIsFull) {
  host.fill_filesystem(new_->path(), 0);
  ColumnMove move(store, id_);
  ZoneReservation zone = store.allocator.reserve(new_, 1);
  EXPECT_FALSE(move.add(0, zone));
  EXPECT_EQ(columns_on(new_), 0U);
  EXPECT_TRUE(new_->active());
}

TEST_F(ColumnMoveTest, RemembersTheOldPlaceOfWhatItCouldNotRecover) {
  lose({0, 1, 2});
  EXPECT_FALSE(move_to(new_, false).whole);
  EXPECT_TRUE(column(0).was_on(*old_));
  EXPECT_TRUE(store.segments.record(id_).value().usage.damaged);
}

TEST_F(ColumnMoveTest, IsImpossibleForASegmentThatIsOpenOrGone) {
  ASSERT_TRUE(store.writer.reopen());
  EXPECT_FALSE(ColumnMove(store, id_).possible());
  EXPECT_FALSE(ColumnMove(store, SegmentId{99}).possible());
}

}  // namespace
}  // namespace ldpcfs
