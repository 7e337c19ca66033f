// What is refused beyond the limits that docs/posix.md states.
#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

TEST(Limits, APoolHasAtMostSixtyMembers) {
  SmallPool small(std::vector<std::uint64_t>(60, 64), 2);
  const std::string extra = small.blank_disk(64);
  const JobRequest add{.kind = JobRequest::Kind::kAdd, .disks = {extra}};
  EXPECT_EQ(errno_of([&] { small.pool->run(add); }), EMLINK);
  EXPECT_EQ(small.pool->status().members.size(), 60U);

  CreateOptions wide{.disks = {extra}};
  while (wide.disks.size() < 61) {
    wide.disks.push_back(small.blank_disk(64));
  }
  EXPECT_EQ(errno_of([&] { Pool::create(small.host, wide); }), EINVAL);
  EXPECT_EQ(small.host.counters(extra).changes, 0U);
}

TEST(Limits, AFileWithTheMostLinksTakesNoMore) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.make("f");
  Edit(small.tables(), Need::kGrowth).change(file).links = kMaxLinks;
  EXPECT_EQ(errno_of([&] { small.files().tree().link(file, kRootInode, "g"); }), EMLINK);
  EXPECT_FALSE(small.files().tree().lookup(kRootInode, "g"));
}

}  // namespace
}  // namespace ldpcfs
