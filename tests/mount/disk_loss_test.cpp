// The main job: a pool loses disks and sectors, still reads, and is repaired.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using DiskLoss = MountTest;

class DiskLossByCode : public MountTest, public testing::WithParamInterface<std::string> {};

INSTANTIATE_TEST_SUITE_P(Both, DiskLossByCode, testing::Values("ldpc", "rs"),
                         [](const auto& test) { return test.param; });

std::string source_tree() {
  return full_size() ? "/usr/include" : "/usr/include/linux";
}

Outcome compare_tree(const TestPool& pool) {
  return run({"diff", "-r", "--no-dereference", source_tree(), pool.at("tree")});
}

TEST_P(DiskLossByCode, AnyTwoOfEightMayBeLost) {
  TestPool pool(*this, 8, {"--parity", "2", "--code", GetParam()});
  const FileSet files = mount_and_fill(pool, sized(3, 64) * kMiB);
  pool.unmount();
  for (std::size_t first = 0; first < 8; ++first) {
    for (std::size_t second = first + 1; second < 8; ++second) {
      EXPECT_TRUE(intact_without(pool, files, {first, second}));
    }
  }
}

TEST_P(DiskLossByCode, RealFilesSurviveTwoLossesARepairAndTwoMore) {
  TestPool pool(*this, 8, {"--parity", "2", "--code", GetParam()});
  pool.mount();
  ASSERT_TRUE(succeeds(run({"cp", "-r", source_tree(), pool.at("tree")})));
  FileSet files;
  files.write(pool.mount_point(), "big", sized(32 * kMiB, kGiB));
  pool.unmount();
  EXPECT_TRUE(succeeds(pool.command("fsck")));

  pool.wipe(1);
  pool.wipe(6);
  pool.mount();
  EXPECT_TRUE(contains(pool.log(), "warning: the pool on"));
  EXPECT_EQ(pool.state(), "degraded");
  EXPECT_EQ(pool.tolerance(), 0U);
  EXPECT_TRUE(succeeds(compare_tree(pool)));
  EXPECT_TRUE(files.intact(pool.mount_point()));
  pool.unmount();

  EXPECT_TRUE(pool.report("fsck", {"-n"}, 4)["lost_files"].texts().empty());
  const Words spares = {"-y", "--spare", pool.member(1), "--spare", directory("spare")};
  EXPECT_GT(pool.report("fsck", spares, 1)["bytes_rebuilt"].number(), files.sizes().at("big") / 4);
  pool.members()[6] = path("spare");
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  EXPECT_EQ(pool.tolerance(), 2U);

  pool.wipe(0);
  pool.wipe(3);
  pool.mount();
  EXPECT_TRUE(succeeds(compare_tree(pool)));
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

TEST_P(DiskLossByCode, SpaceInUseStaysNearTheCodesRate) {
  TestPool pool(*this, 8, {"--parity", "2", "--code", GetParam()});
  const auto growth = [&](const std::function<void()>& write) {
    const std::uint64_t before = pool.backing_bytes();
    pool.mount();
    write();
    pool.unmount();
    return static_cast<double>(pool.backing_bytes() - before);
  };
  // Zones are taken whole, so even the small run needs some bulk.
  const double tree = growth([&] {
    EXPECT_TRUE(succeeds(run({"cp", "-r", "/usr/include", pool.at("tree")})));
  });
  const double tree_ratio = tree / std::stod(run({"du", "-sB1", "/usr/include"}).out);
  record_figure("space for /usr/include over its du size", tree_ratio);
  EXPECT_LE(tree_ratio, 1.8);

  const std::uint64_t size = sized(512 * kMiB, kGiB);
  const double ratio = growth([&] { FileSet().write(pool.mount_point(), "big", size); }) / size;
  record_figure("space for a large file over its size", ratio);
  EXPECT_LE(ratio, 1.45);
}

TEST_F(DiskLoss, WithTwoGoneABadBlockInEachMiBOfEachSurvivorLosesNothing) {
  // The first survivor loses its first superblock, and the others whatever lies at their offset.
  for (unsigned round = 0; round < sized(2, 8); ++round) {
    TestPool pool(*this, 8, {"--parity", "2"}, "pool" + std::to_string(round));
    const FileSet files = mount_and_fill(pool, sized(24 * kMiB, round == 0 ? kGiB : 64 * kMiB));
    ASSERT_TRUE(succeeds(run({"cp", "-r", source_tree(), pool.at("tree")})));
    pool.unmount();
    pool.wipe(round);
    pool.wipe((round + 3) % 8);
    std::uint64_t corrupted = 0;
    for (const unsigned step : {1, 2, 4, 5, 6, 7}) {
      const std::uint64_t start = (step - 1) * (1 + 32 * round) % 256 * kBlockBytes;
      corrupted += corrupt_blocks(pool.member((round + step) % 8),
                                  [&](std::uint64_t offset) { return offset % kMiB == start; });
    }
    ASSERT_GT(corrupted, 24U);
    pool.mount();
    EXPECT_TRUE(files.intact(pool.mount_point()));
    EXPECT_TRUE(succeeds(compare_tree(pool)));
    const Words spares = {"--spare", pool.member(round), "--spare", pool.member((round + 3) % 8)};
    EXPECT_TRUE(exits(pool.command("fsck", Words{"-y"} + spares), 1));
    EXPECT_TRUE(succeeds(pool.command("fsck")));
  }
}

TEST_F(DiskLoss, SixPartlyDamagedDisksDecodeTogetherWhereReedSolomonLosesFiles) {
  for (const std::string code : {"ldpc", "rs"}) {
    TestPool pool(*this, 12, {"--parity", "3", "--code", code}, code);
    const FileSet files = mount_and_fill(pool, sized(64, 512) * kMiB);
    pool.unmount();
    for (unsigned index = 0; index < 12; index += 2) {
      corrupt_at_random(pool.member(index), 10, index);
    }
    const std::size_t lost = pool.report("fsck", {"-n"}, 4)["lost_files"].texts().size();
    record_figure("files lost of " + std::to_string(files.sizes().size()) + " with " + code, lost);
    if (code == "rs") {
      EXPECT_GT(lost, 0U);
      continue;
    }
    EXPECT_EQ(lost, 0U);
    pool.mount();
    EXPECT_TRUE(files.intact(pool.mount_point()));
    EXPECT_TRUE(exits(pool.command("fsck", {"-y"}), 1));
    EXPECT_TRUE(succeeds(pool.command("fsck")));
  }
}

TEST_F(DiskLoss, MembersAreFoundInAnyOrderAndAfterAMove) {
  TestPool pool(*this, 5);
  const FileSet files = mount_and_fill(pool, kMiB);
  pool.unmount();
  std::reverse(pool.members().begin(), pool.members().end());
  EXPECT_EQ(pool.state(), "healthy");

  std::filesystem::rename(path("pool"), path("moved"));
  std::filesystem::rename(path("moved/disk0"), path("moved/renamed"));
  TestPool moved({path("moved/disk3")}, path("moved/mnt"));
  moved.mount();
  EXPECT_EQ(moved.state(), "healthy");
  EXPECT_EQ(moved.member_status(path("moved/renamed"))["state"].text(), "online");
  EXPECT_TRUE(files.intact(moved.mount_point()));
}

TEST_F(DiskLoss, ACopyOfAPoolIsNeverMixedWithTheOriginal) {
  TestPool pool(*this, 4);
  const FileSet files = mount_and_fill(pool, kMiB);
  pool.unmount();
  copy_member(path("pool"), path("copy"));
  std::filesystem::remove_all(path("copy/disk3"));
  const std::uint64_t before = fingerprint(pool.member(3));

  TestPool copy({path("copy/disk0")}, path("copy/mnt"));
  copy.mount();
  write_file(copy.at("only in the copy"), "text");
  EXPECT_EQ(copy.state(), "degraded");
  EXPECT_EQ(fingerprint(pool.member(3)), before);
  pool.mount();
  EXPECT_EQ(pool.state(), "healthy");
  EXPECT_FALSE(std::filesystem::exists(pool.at("only in the copy")));
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

}  // namespace
}  // namespace ldpcfs::test
