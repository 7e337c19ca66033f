// Beyond the tolerance: what is left can be read, what is lost is named, and the pool can go on.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Rescue = MountTest;

bool lies_in_lost_range(const std::vector<Report>& ranges, std::uint64_t offset) {
  return std::any_of(ranges.begin(), ranges.end(), [&](const Report& range) {
    return offset - range["offset"].number() < range["length"].number();
  });
}

TEST_F(Rescue, AnyOneMemberNamesEveryFile) {
  TestPool pool(*this, 5);
  const FileSet files = mount_and_fill(pool, 6 * kMiB);
  pool.unmount();
  for (unsigned kept = 0; kept < 5; ++kept) {
    pool.mount_from({pool.member(kept), path("absent")}, "rescue");
    for (const auto& [name, size] : files.sizes()) {
      EXPECT_EQ(std::filesystem::file_size(pool.at(name)), size);
    }
    EXPECT_EQ(pool.state(), "damaged");
    EXPECT_TRUE(exits(pool.command("status", {"--check"}), 2));
    EXPECT_EQ(errno_of([&] { write_file(pool.at("new"), "text"); }), EROFS);
    pool.unmount();
  }
  EXPECT_EQ(pool.state(), "healthy");
}

TEST_F(Rescue, IntactBytesReadAndExactlyThoseThatFsckNamesGiveEio) {
  constexpr std::uint64_t kSize = 6 * kMiB;
  TestPool pool(*this, 6);
  pool.mount();
  const std::string bytes = random_bytes(6, kSize);
  write_file(pool.at("the file"), bytes);
  pool.unmount();
  for (const unsigned index : {0, 2, 4}) {
    pool.wipe(index);
  }
  EXPECT_TRUE(refuses(pool.command("mount", {pool.mount_point()}), "rescue"));
  EXPECT_TRUE(exits(pool.command("fsck", {"-a"}), 4));
  EXPECT_TRUE(contains(pool.command("fsck").out, "lost: '/the file', bytes "));
  const Report report = pool.report("fsck", {}, 4);
  EXPECT_EQ(report["lost_files"].texts(), Words{"/the file"});
  const std::vector<Report> ranges = report["lost_ranges"].items();

  pool.mount("rescue");
  const Descriptor file = open_file(pool.at("the file"), O_RDONLY);
  unsigned readable = 0;
  for (std::uint64_t offset = 0; offset < kSize; offset += kBlockBytes) {
    std::string block;
    const int error = errno_of([&] { block = read_at(file, offset, kBlockBytes); });
    ASSERT_EQ(error, lies_in_lost_range(ranges, offset) ? EIO : 0) << offset;
    ASSERT_TRUE(error != 0 || block == bytes.substr(offset, kBlockBytes)) << offset;
    readable += error == 0 ? 1 : 0;
  }
  EXPECT_GT(readable, 0U);
}

TEST_F(Rescue, ARebuildGoesOnPastLossAndFsckEndsCleanOnceTheLostFilesAreDeleted) {
  TestPool pool(*this, 4, {"--parity", "1", "--code", "rs"});
  FileSet files = mount_and_fill(pool, 16 * kMiB);
  pool.unmount();
  pool.wipe(0);
  for (const unsigned index : {1, 2}) {
    corrupt_at_random(pool.member(index), 1, index);
  }
  const Words lost =
      pool.report("fsck", {"-y", "--spare", pool.member(0)}, 4)["lost_files"].texts();
  ASSERT_FALSE(lost.empty());
  EXPECT_LT(lost.size(), files.sizes().size());
  EXPECT_EQ(pool.state(), "damaged");

  pool.mount("degraded");
  for (const std::string& name : lost) {
    EXPECT_EQ(errno_of([&] { read_file(pool.mount_point() + name); }), EIO) << name;
    files.remove(pool.mount_point(), name.substr(1));
  }
  EXPECT_TRUE(files.intact(pool.mount_point()));
  EXPECT_LE(pool.command("fsck", {"-y"}).status, 1);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  EXPECT_EQ(pool.state(), "healthy");
  pool.unmount();
  EXPECT_TRUE(intact_without(pool, files, {3}));
}

TEST_F(Rescue, AHalfDeadDiskThatWasPutAsideCanBeOfferedAsASource) {
  TestPool pool(*this, 4, {"--parity", "1"});
  const FileSet files = mount_and_fill(pool, 16 * kMiB);
  pool.unmount();
  const std::string aside = directory("shelf") + "/disk";
  std::filesystem::rename(pool.member(0), aside);
  corrupt_blocks(aside, [](std::uint64_t offset) { return offset / kBlockBytes % 64 == 5; });
  pool.wipe(0);
  pool.wipe(1);
  const Words spares = {"-y", "--spare", pool.member(0), "--spare", pool.member(1)};
  EXPECT_FALSE(pool.report("fsck", spares, 4)["lost_files"].texts().empty());

  const std::uint64_t before = fingerprint(aside);
  EXPECT_TRUE(pool.report("fsck", {"-y", "--source", aside}, 1)["lost_files"].texts().empty());
  EXPECT_EQ(fingerprint(aside), before);
  std::filesystem::remove_all(aside);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  EXPECT_TRUE(intact_without(pool, files, {2}));
}

}  // namespace
}  // namespace ldpcfs::test
