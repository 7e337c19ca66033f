#include "fs/segments/segment_table.h"

#include "tests/segments/bare_store.h"
#include "tests/support/messages.h"
#include "tests/support/recount.h"

namespace ldpcfs {
namespace {

class SegmentTableTest : public testing::Test, protected BareStore {
 protected:
  SegmentTableTest() : BareStore(5, 2) {}

  std::uint32_t taken_zones() const {
    std::uint32_t zones = 0;
    for (const MemberPtr& member : members) {
      zones += store.allocator.taken_zones(member) - superblock_sites(0).size();
    }
    return zones;
  }

  // A closed segment of 1000 bytes, as a mount would find it with this count.
  SegmentRecord stored_record(std::uint64_t referenced) {
    Layout layout{store.codes.format_for(members.size()), {}, {{0, 1}}};
    for (const MemberPtr& member : members) {
      layout.columns.push_back({{member, ZoneId{5}}});
    }
    table_.restore_next_id(SegmentId{10});
    return {SegmentId{1}, std::make_shared<Layout>(layout), 1000, 0, {referenced, referenced}};
  }

  void append(std::uint64_t bytes, bool aligned) {
    Reservation room = store.reserve(Purpose::kEdits, bytes, bytes);
    for (const Span& span : store.writer.append(room, Bytes(room.bytes()), aligned)) {
      table_.reference(span.segment->id(), span.length);
    }
  }

  void change_at_random(Dice& dice, const SegmentRecord& record) {
    const SegmentUsage& usage = record.usage;
    const MemberPtr member = dice.pick(members);
    switch (dice.below(10)) {
      case 0:
        return table_.reference_again(record.id, dice.below(usage.live));
      case 1:
        return table_.set_measured(record.id, usage.referenced, dice.below(usage.referenced + 1));
      case 2:
        return table_.set_damaged(record.id, !usage.damaged);
      case 3:
        return table_.change_layout(record.id, [&](Layout& layout, Generation) {
          layout.columns[dice.below(layout.columns.size())].stale = dice.percent(50);
        });
      case 4:
        return store.roster.request(member,
                                    member->draining() ? Transition::kStay : Transition::kReplace);
      case 5:
        return store.writer.close();
      case 6:
        store.writer.reopen();
        return;
      default:
        EXPECT_TRUE(table_.dereference(
            record.id, dice.percent(40) ? usage.referenced : dice.below(usage.referenced)));
    }
  }

  SegmentTable& table_ = store.segments;
};

class SegmentTableSeeds : public SegmentTableTest, public testing::WithParamInterface<int> {};

TEST_P(SegmentTableSeeds, TotalsEqualARecountAfterEachChange) {
  Dice dice(GetParam());
  for (unsigned step = 0; step < 400; ++step) {
    const std::vector<SegmentRecord> records = table_.select([](auto&) { return true; });
    if (records.empty() || dice.percent(30)) {
      append(dice.scale(kMiB), dice.percent(50));
    } else {
      change_at_random(dice, dice.pick(records));
    }
    if (dice.percent(10)) {
      commit();
    }
    std::size_t zones = 0;
    table_.for_each(
        [&](const SegmentRecord& record) { zones += record.layout->placements().size(); });
    ASSERT_EQ(differences_from_recount(store), "") << "step " << step;
    ASSERT_EQ(taken_zones(), zones) << "step " << step;
  }
  EXPECT_EQ(store.roster.halt().message(), "");
}

INSTANTIATE_TEST_SUITE_P(, SegmentTableSeeds, testing::Range(0, 4));

TEST_F(SegmentTableTest, ZonesAreFreedOnlyOnceUnpinnedAndCommitted) {
  const SegmentId id = write_segment(1);
  SegmentRef reader = table_.find(id);
  ASSERT_TRUE(table_.dereference(id, written.size()));
  const std::uint64_t dead = store.totals().dead;
  EXPECT_EQ(dead, reader->format()->segment_bytes());
  EXPECT_TRUE(commit().dead.empty());
  reader = {};
  EXPECT_TRUE(table_.snapshot(2, {}).dead.empty()) << "no recount has confirmed it";
  EXPECT_EQ(table_.snapshot(3, {id}).dead, std::vector{id});
  EXPECT_EQ(taken_zones(), 5U);
  EXPECT_EQ(store.totals().dead, dead);
  table_.release_vacated();
  EXPECT_EQ(taken_zones(), 0U);
  EXPECT_EQ(store.totals().dead, 0U);
}

TEST_F(SegmentTableTest, TakingAwayMoreThanWasAddedStopsThePoolAndNamesTheRule) {
  const SegmentId id = write_segment(1);
  EXPECT_TRUE(fails_with(EIO, "a segment's count covers each extent in it",
                         [&] { std::ignore = table_.dereference(id, written.size() + 1); }));
  EXPECT_EQ(store.totals().live, written.size()) << "nothing is clamped";
  EXPECT_FALSE(members[0]->writable());
  EXPECT_TRUE(reads_back(id));
}

TEST_F(SegmentTableTest, TwoColumnsOnOneMemberStopThePool) {
  const SegmentId id = write_segment(1);
  EXPECT_TRUE(fails_with(EIO, "no member has two columns", [&] {
    table_.change_layout(id,
                         [](Layout& layout, Generation) { layout.columns[0] = layout.columns[1]; });
  }));
  EXPECT_TRUE(layout_of(id)->has_distinct_members());
}

TEST_F(SegmentTableTest, AStoredCountThatIsTooLowIsInputUntilItHasBeenMeasured) {
  const SegmentId id{1};
  table_.restore(stored_record(100));
  EXPECT_FALSE(table_.dereference(id, 300));
  EXPECT_FALSE(store.roster.halt().stopped());
  table_.set_measured(id, 700, 700);
  EXPECT_EQ(store.totals().live, 700U);
  EXPECT_THROW(std::ignore = table_.dereference(id, 701), Error);
}

TEST_F(SegmentTableTest, AStoredSegmentWhoseZonesAreTakenIsAnErrorAndNoBug) {
  SegmentRecord record = stored_record(100);
  table_.restore(record);
  record.id = SegmentId{2};
  EXPECT_TRUE(fails_with(EBADMSG, "segment 2", [&] { table_.restore(record); }));
  EXPECT_FALSE(store.roster.halt().stopped());
}

TEST_F(SegmentTableTest, OnlyColumnsThatAMemberMissedAreStale) {
  const SegmentId seen = write_segment(1);
  commit();
  const SegmentId missed = write_segment(1);
  commit();
  const SegmentId uncommitted = write_segment(1);
  table_.mark_stale(*members[0], 1);
  EXPECT_EQ(layout_of(seen)->protection(), 2);
  EXPECT_EQ(layout_of(missed)->protection(), 1);
  EXPECT_EQ(layout_of(uncommitted)->protection(), 1);
  EXPECT_FALSE(store.is_fully_protected());
}

}  // namespace
}  // namespace ldpcfs
