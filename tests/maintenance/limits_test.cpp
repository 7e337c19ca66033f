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

TEST(Limits, AMemberCopiedToASmallerDiskIsNamed) {
  SimulatedHost host(1);
  const auto disks = host.add_disks(2, {.capacity = 32 * kMiB, .block_device = true});
  Pool::create(host, {.disks = disks});
  host.add_disk("/disks/small", {.capacity = 30 * kMiB, .block_device = true});
  host.copy_disk(disks[1], "/disks/small");
  host.unplug(disks[1]);
  std::string logged;
  redirect_log([&](Severity, std::string_view line) { logged += line; });
  const Pool pool(host, {.disks = {disks[0], "/disks/small"}, .threads = false});
  redirect_log([](Severity, std::string_view) {});
  EXPECT_NE(logged.find("/disks/small: is 2.0 MiB smaller"), std::string::npos) << logged;
}

TEST(Limits, AFileWithTheMostLinksTakesNoMore) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.make("f");
  Edit(small.tables(), Purpose::kEdits).change(file).links = kMaxLinks;
  EXPECT_EQ(errno_of([&] { small.files().tree().link(file, kRootInode, "g"); }), EMLINK);
  EXPECT_FALSE(small.files().tree().lookup(kRootInode, "g"));
}

}  // namespace
}  // namespace ldpcfs
