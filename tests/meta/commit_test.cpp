// What a commit leaves undone.
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

TEST(Commit, FreesZonesButLeavesPunchingThemToTheUpkeep) {
  SmallPool small({32, 32, 32}, 1);
  small.put("f", noise(1, 12 * kMiB));
  small.files().sync();
  const std::uint64_t used = small.pool->status().members[0].used;
  const std::uint64_t backed = small.host.allocated_bytes(small.disks[0]);
  unsigned releases = 0;
  small.host.watch([&](const std::string&, const Request& request) {
    releases += request.op == Request::Op::kRelease ? 1 : 0;
  });
  small.files().tree().unlink(kRootInode, "f");
  small.files().sync();
  EXPECT_LE(small.pool->status().members[0].used, used - 5 * kMiB);
  EXPECT_EQ(releases, 0U);
  small.upkeep();
  EXPECT_LE(small.host.allocated_bytes(small.disks[0]), backed - 5 * kMiB);
}

TEST(Commit, WritesNothingOnceAnInvariantIsBrokenAndTheLastOneStands) {
  SmallPool small({32, 32, 32}, 1);
  const Bytes bytes = noise(1, kMiB);
  const InodeId file = small.put("f", bytes);
  small.files().sync();
  const SegmentId segment = small.store().segments.select(&SegmentRecord::matters).at(0).id;
  ASSERT_TRUE(small.store().segments.dereference(segment, 1));
  const std::string rule = "a segment's count covers each extent in it";
  EXPECT_TRUE(fails_with(EIO, rule, [&] { small.files().contents().zero(file, 0, kMiB, true); }));

  const std::uint64_t changes = small.host.total_counters().changes;
  EXPECT_TRUE(fails_with(EIO, rule, [&] { small.make("g"); }));
  EXPECT_TRUE(fails_with(EIO, rule, [&] { small.files().sync(); }));
  EXPECT_TRUE(mentions(small.pool->status().failure, rule));
  EXPECT_FALSE(small.pool->status().suspended);
  EXPECT_FALSE(small.pool->upkeep());
  EXPECT_EQ(small.host.total_counters().changes, changes);
  small.mount();
  EXPECT_TRUE(small.get(file) == bytes);
  EXPECT_TRUE(is_sound(small, 3));
}

}  // namespace
}  // namespace ldpcfs
