#include "fs/space/purpose.h"

#include <gtest/gtest.h>

#include "fs/base/bytes.h"
#include "fs/device/buffer.h"

namespace ldpcfs {
namespace {

constexpr Shape kSomeShape{6, 512 * kKiB, 16 * kMiB};

TEST(Purpose, JobsAndTheCleanerAreEachLeftASegment) {
  EXPECT_EQ(data_reserve(Purpose::kNewFiles, kSomeShape), 2 * kSomeShape.segment_bytes);
  EXPECT_EQ(data_reserve(Purpose::kEdits, kSomeShape), 2 * kSomeShape.segment_bytes);
  EXPECT_EQ(data_reserve(Purpose::kJobs, kSomeShape), kSomeShape.segment_bytes);
  EXPECT_EQ(data_reserve(Purpose::kCleaner, kSomeShape), 0U);
  EXPECT_EQ(data_reserve(Purpose::kDeletion, kSomeShape), 0U);
}

TEST(Purpose, TheCreditForGarbageStopsShortOfTheCleanersReserve) {
  EXPECT_GT(garbage_credit(kSomeShape), 0U);
  EXPECT_GT(data_reserve(Purpose::kEdits, kSomeShape) - garbage_credit(kSomeShape),
            data_reserve(Purpose::kJobs, kSomeShape));
}

TEST(Purpose, EachClassLeavesMoreMetadataRoomThanTheNext) {
  for (const std::uint64_t tail : {std::uint64_t{0}, kKiB, kSomeShape.stripe_bytes}) {
    std::uint64_t before = UINT64_MAX;
    for (const Purpose purpose : {Purpose::kNewFiles, Purpose::kEdits, Purpose::kJobs,
                                  Purpose::kCleaner, Purpose::kDeletion}) {
      const std::uint64_t pages = metadata_reserve(purpose, kSomeShape, tail);
      EXPECT_LT(pages, before);
      before = pages;
    }
    EXPECT_GE(before, kRowsPerChange * kPagesPerRow + pages_of_tail(kSomeShape.stripe_bytes));
  }
}

TEST(Purpose, StoringATailCostsApplicationsNothingMore) {
  const std::uint64_t tail = kSomeShape.stripe_bytes / 2;
  EXPECT_GT(pages_of_tail(tail), tail / kBlockBytes);
  EXPECT_EQ(metadata_reserve(Purpose::kEdits, kSomeShape, tail) + pages_of_tail(tail),
            metadata_reserve(Purpose::kEdits, kSomeShape, 0));
}

}  // namespace
}  // namespace ldpcfs
