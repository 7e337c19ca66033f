#include "fs/segments/loss.h"

#include <gtest/gtest.h>

namespace ldpcfs {
namespace {

TEST(Ranges, SubtractKeepsWhatNoHoleCovers) {
  std::vector<std::pair<std::uint64_t, std::uint64_t>> rest;
  for (const Range& range : subtract({{0, 10}, {20, 10}, {40, 5}}, {{2, 2}, {8, 15}, {40, 9}})) {
    rest.emplace_back(range.offset, range.end());
  }
  EXPECT_EQ(rest, (decltype(rest){{0, 2}, {4, 8}, {23, 30}}));
}

}  // namespace
}  // namespace ldpcfs
