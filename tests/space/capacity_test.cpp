#include "fs/space/capacity.h"

#include <gtest/gtest.h>

#include "tests/space/bare_space.h"

namespace ldpcfs {
namespace {

std::int64_t data_zones(const std::vector<std::int64_t>& zones, unsigned parity,
                        unsigned most_columns = 60) {
  PlainGeometry geometry(parity);
  geometry.most_columns = most_columns;
  return capacity_of(zones, parity, [&](unsigned width) { return geometry.shape_for(width); }) /
         kZone;
}

TEST(Capacity, IsTheSumOfAllButTheLargestCounts) {
  EXPECT_EQ(data_zones({10, 10, 10, 10}, 1), 30);
  EXPECT_EQ(data_zones({3, 100, 7, 50}, 2), 10);
  EXPECT_EQ(data_zones({3, 4}, 0), 7);
}

TEST(Capacity, IsNothingOnTooFewMembersWithRoom) {
  EXPECT_EQ(data_zones({}, 1), 0);
  EXPECT_EQ(data_zones({9, 9}, 2), 0);
  EXPECT_EQ(data_zones({9, 9, 0, 0}, 2), 0);
}

TEST(Capacity, ChargesForZonesThatAreOwed) {
  EXPECT_EQ(data_zones({10, 10, 10, -2}, 1), 18);
  EXPECT_EQ(data_zones({-1, -1, -1}, 1), -2);
}

TEST(Capacity, ACodeOfFixedWidthPaysItsOwnOverhead) {
  EXPECT_EQ(data_zones({10, 10, 10, 10, 10, 10}, 1, 3), 40);
}

TEST(Capacity, IsSuperadditive) {
  for (std::uint64_t seed = 0; seed < 2000; ++seed) {
    Dice dice(seed);
    const unsigned members = dice.between(2, 12);
    const unsigned parity = dice.below(members);
    std::vector<std::int64_t> one;
    std::vector<std::int64_t> other;
    std::vector<std::int64_t> both;
    for (unsigned i = 0; i < members; ++i) {
      one.push_back(static_cast<std::int64_t>(dice.scale(64)) - 3);
      other.push_back(dice.below(3));
      both.push_back(one.back() + other.back());
    }
    ASSERT_GE(data_zones(both, parity), data_zones(one, parity) + data_zones(other, parity))
        << "seed " << seed;
  }
}

TEST(Capacity, IsWhatPlacingSegmentsComesTo) {
  for (std::uint64_t seed = 0; seed < 100; ++seed) {
    Dice dice(seed);
    std::vector<std::uint64_t> sizes(dice.between(2, 8));
    std::vector<std::int64_t> zones;
    for (std::uint64_t& size : sizes) {
      size = 15 + dice.scale(64);
      zones.push_back(size - superblock_sites(0).size());
    }
    const unsigned parity = dice.below(sizes.size());
    BareSpace space(devices_of(sizes), parity);
    ASSERT_EQ(space.fill(Purpose::kCleaner), data_zones(zones, parity) * kZone) << "seed " << seed;
    const std::vector<Room> rooms = space.allocator.rooms();
    ASSERT_LE(std::ranges::count_if(rooms, [](const Room& room) { return room.spare > 0; }), parity)
        << "seed " << seed;
  }
}

}  // namespace
}  // namespace ldpcfs
