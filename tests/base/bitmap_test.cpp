#include "fs/base/bitmap.h"

#include <gtest/gtest.h>

#include <set>

#include "tests/support/dice.h"

namespace ldpcfs {
namespace {

TEST(Bitmap, RefusesPlacesThatDoNotExistOrAreInTheWrongState) {
  Bitmap bitmap;
  EXPECT_FALSE(bitmap.take());
  bitmap.grow(10);
  EXPECT_FALSE(bitmap.claim(10));
  EXPECT_FALSE(bitmap.release(10));
  EXPECT_FALSE(bitmap.release(3));
  EXPECT_TRUE(bitmap.claim(3));
  EXPECT_FALSE(bitmap.claim(3));
  EXPECT_EQ(bitmap.free(), 9U);
}

TEST(Bitmap, FindsLoneFreePlacesAmongManyThatAreTaken) {
  Bitmap bitmap;
  bitmap.grow(20000);
  while (bitmap.take()) {
  }
  for (const std::uint32_t place : {0, 63, 64, 4095, 4096, 8191, 12345, 19999}) {
    ASSERT_TRUE(bitmap.release(place));
    EXPECT_EQ(bitmap.first_free(place + 1, 20000), std::nullopt);
    EXPECT_EQ(bitmap.first_free(0, place), std::nullopt);
    EXPECT_EQ(bitmap.take(place / 2), place);
  }
  bitmap.grow(20001);
  EXPECT_EQ(bitmap.take(), 20000U);
}

TEST(Bitmap, ShrinksOnlyOverFreePlaces) {
  Bitmap bitmap;
  bitmap.grow(200);
  bitmap.claim(70);
  EXPECT_FALSE(bitmap.shrink(70));
  EXPECT_EQ(bitmap.size(), 200U);
  EXPECT_TRUE(bitmap.shrink(71));
  EXPECT_EQ(bitmap.free(), 70U);
  EXPECT_FALSE(bitmap.shrink(10));
  bitmap.grow(200);
  EXPECT_EQ(bitmap.take(70), 71U);
}

TEST(Bitmap, AgreesWithASetOfFreePlaces) {
  for (const std::uint32_t size : {1, 63, 64, 65, 200}) {
    SCOPED_TRACE(testing::Message() << "size and seed " << size);
    Dice dice(size);
    Bitmap bitmap;
    bitmap.grow(size);
    std::set<std::uint32_t> free;
    for (std::uint32_t place = 0; place < size; ++place) {
      free.insert(place);
    }
    for (unsigned step = 0; step < 1000; ++step) {
      const std::uint32_t place = dice.below(size);
      if (dice.percent(45)) {
        ASSERT_EQ(bitmap.release(place), free.insert(place).second);
      } else if (free.empty()) {
        ASSERT_FALSE(bitmap.take(place));
      } else {
        const auto next = free.lower_bound(place);
        ASSERT_EQ(bitmap.take(place),
                  free.extract(next == free.end() ? free.begin() : next).value());
      }
      std::set<std::uint32_t> in_runs;
      for (const auto& [first, count] : bitmap.free_runs()) {
        ASSERT_FALSE(in_runs.contains(first - 1)) << "two runs touch";
        for (std::uint32_t i = 0; i < count; ++i) {
          in_runs.insert(first + i);
        }
      }
      ASSERT_EQ(in_runs, free);
      ASSERT_EQ(bitmap.free(), free.size());
    }
  }
}

}  // namespace
}  // namespace ldpcfs
