#include "fs/files/extent_table.h"

#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

TEST(ExtentTable, CorrectsAStoredCountThatIsTooLowAndGoesOn) {
  SmallPool small({32, 32, 32}, 1);
  const Bytes bytes = noise(1, 500 * kKiB);
  const InodeId kept = small.put("kept", bytes);
  small.put("doomed", bytes);
  const SegmentId segment = small.store().segments.select(&SegmentRecord::matters).at(0).id;
  small.store().segments.set_measured(segment, 10, 10);
  small.reopen();
  ASSERT_EQ(small.store().totals().live, 10U);

  CapturedLog logged;
  small.files().tree().unlink(kRootInode, "doomed");
  EXPECT_TRUE(mentions(logged.text, "was too low"));
  EXPECT_EQ(small.store().totals().live, bytes.size());
  small.reopen();
  EXPECT_TRUE(small.get(kept) == bytes);
  EXPECT_TRUE(is_sound(small, 3));
}

}  // namespace
}  // namespace ldpcfs
