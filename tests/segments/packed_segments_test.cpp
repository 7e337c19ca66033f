#include "fs/segments/packed_segments.h"

#include <gtest/gtest.h>

#include "tests/segments/bare_store.h"

namespace ldpcfs {
namespace {

class PackedSegmentsTest : public testing::Test, protected BareStore {
 protected:
  PackedSegmentsTest() : BareStore(5, 2) {}

  SegmentRecord draw(SegmentId id) {
    Layout layout{store.codes.format_for(members.size())};
    for (const MemberPtr& member : members) {
      Column column{{member, static_cast<ZoneId>(dice_.scale(kMaxZones))}};
      column.moved = dice_.percent(5) ? dice_.next() : 0;
      column.stale = dice_.percent(5);
      if (dice_.percent(5)) {
        column.former = {members.front(), static_cast<ZoneId>(dice_.scale(kMaxZones))};
      }
      layout.columns.push_back(column);
    }
    for (std::uint32_t runs = dice_.scale(40); runs > 0; --runs) {
      layout.salts.push_back({runs, dice_.next()});
    }
    const std::uint64_t length = dice_.below(layout.format->segment_bytes() + 1);
    SegmentRecord record{id, std::make_shared<Layout>(layout), length, dice_.next()};
    record.usage = {dice_.next(), dice_.below(length + 1), dice_.percent(50), dice_.percent(50),
                    dice_.percent(10)};
    record.yield = {layout.format->segment_bytes(), false, true, true};
    return record;
  }

  static auto fields_of(const SegmentRecord& record) {
    const SegmentUsage& usage = record.usage;
    return std::tuple(record.id, record.length, record.generation, usage.referenced, usage.live,
                      usage.shared, usage.unmeasured, usage.damaged, record.layout->encode());
  }

  Dice dice_{1};
  PackedSegments packed_;
};

TEST_F(PackedSegmentsTest, GivesBackEachRecordAsItWas) {
  std::map<SegmentId, SegmentRecord> model;
  for (unsigned step = 0; step < 2000; ++step) {
    const SegmentId id{dice_.below(300) + (dice_.percent(10) ? std::uint64_t{1} << 45 : 0)};
    const std::optional<PackedSegments::Unpacked> found = packed_.find(id);
    ASSERT_EQ(found.has_value(), model.contains(id));
    if (found) {
      ASSERT_EQ(fields_of(found->record), fields_of(model.at(id)));
      ASSERT_EQ(found->unverified, raw(id) % 3 == 0);
      ASSERT_TRUE(packed_.erase(id));
      model.erase(id);
    } else {
      packed_.insert(model[id] = draw(id), raw(id) % 3 == 0);
    }
  }
  std::vector<SegmentRecord> all;
  for (std::optional<SegmentId> from = SegmentId{0}; from;) {
    from = packed_.read_block(*from, Detail::kWhole, all);
  }
  ASSERT_EQ(all.size(), model.size());
  for (std::size_t i = 0; const auto& [id, record] : model) {
    EXPECT_EQ(fields_of(all[i++]), fields_of(record));
  }
}

TEST_F(PackedSegmentsTest, FindsTheBestInTurnAndLooksAtFew) {
  std::multimap<double, SegmentId, std::greater<>> by_gain;
  for (std::uint64_t id = 1; id <= 3000; ++id) {
    const SegmentRecord record = draw(SegmentId{id});
    packed_.insert(record, false);
    by_gain.emplace(record.merit(Merit::kGain), record.id);
  }
  unsigned offered = 0;
  for (auto next = by_gain.begin(); next != std::next(by_gain.begin(), 100); ++next) {
    double least = 0;
    packed_.search(Merit::kGain, least, [&](const SegmentRecord&, double own) {
      least = own;
      ++offered;
    });
    ASSERT_EQ(least, next->first);
    ASSERT_TRUE(packed_.erase(next->second));
  }
  EXPECT_LT(offered, 100 * 16U);
}

}  // namespace
}  // namespace ldpcfs
