// Disks that hang or have a bad sector, with the kernel's block layer and io_uring in between.
#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <csignal>
#include <filesystem>
#include <future>
#include <optional>

#include "fs/base/finally.h"
#include "tests/device/rig.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"

namespace ldpcfs::test {
namespace {

using device_test::LoopDevice;

constexpr std::uint64_t kDiskBytes = 32 * kMiB;

bool is_behind_a_loop_device(const std::string& directory) {
  return contains(run({"losetup", "--list", "--output", "BACK-FILE"}).out, directory);
}

// While it lives, whatever lies in that pool answers nothing.
class Hang {
 public:
  explicit Hang(TestPool& pool) : daemon_(pool.daemon()) {
    daemon_.signal(SIGSTOP);
  }

  ~Hang() {
    daemon_.signal(SIGCONT);
  }

 private:
  Process& daemon_;
};

// The parameters are the value of `io=`, and whether the member that hangs is a block device.
class HungDisk : public MountTest,
                 public testing::WithParamInterface<std::tuple<std::string, bool>> {
 protected:
  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    MountTest::SetUp();
    beneath_.emplace(*this, 2, Words{}, "beneath");
    beneath_->mount();
    sick_ = beneath_->at("disk");
    if (std::get<1>(GetParam())) {
      write_file(sick_, "");
      std::filesystem::resize_file(sick_, kDiskBytes);
      sick_ = loop_.emplace(sick_).path();
    } else {
      std::filesystem::create_directory(sick_);
    }
    const Words members{directory("a"), directory("b"), sick_};
    ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--size", "32M"} + members)));
    pool_.emplace(members, directory("mnt"));
  }

  void TearDown() override {
    pool_.reset();
    loop_.reset();
    // The kernel lets go of a loop device's file in its own time.
    EXPECT_TRUE(eventually([&] { return !is_behind_a_loop_device(path("beneath")); }));
    beneath_.reset();
    MountTest::TearDown();
  }

  const std::string options_ = "timeout=1,io=" + std::get<0>(GetParam());
  std::optional<TestPool> beneath_;
  std::optional<LoopDevice> loop_;
  std::string sick_;
  std::optional<TestPool> pool_;
};

INSTANTIATE_TEST_SUITE_P(Ways, HungDisk,
                         testing::Combine(testing::Values("io_uring", "threads"), testing::Bool()),
                         [](const auto& way) {
                           return std::get<0>(way.param) +
                                  (std::get<1>(way.param) ? "_block_device" : "_directory");
                         });

TEST_P(HungDisk, HoldsUpNoWriteNoCommandAndNoUnmount) {
  pool_->mount(options_);
  std::optional<Hang> hang(*beneath_);
  write_file(pool_->at("file"), random_bytes(1, 2 * kMiB));
  sync_file(open_file(pool_->at("file"), O_RDONLY));
  EXPECT_EQ(pool_->member_status(sick_)["state"].text(), "missing");
  EXPECT_TRUE(succeeds(
      pool_->command("replace", {"--disk", sick_, "--with", directory("c"), "--size", "32M"})));
  EXPECT_EQ(pool_->state(), "healthy");
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", pool_->mount_point()})));
  hang.reset();
  EXPECT_TRUE(succeeds(pool_->daemon().wait()));
  pool_->members().back() = path("c");
  pool_->mount();
  EXPECT_TRUE(read_file(pool_->at("file")) == random_bytes(1, 2 * kMiB));
}

// With a time-out of an hour, only a read that goes around the disk can end before the test does.
TEST_P(HungDisk, IsReadAroundLongBeforeItsTimeOut) {
  const std::string content = random_bytes(1, 8 * kMiB);
  pool_->mount(options_);
  write_file(pool_->at("file"), content);
  pool_->unmount();
  pool_->mount("ro,timeout=3600,io=" + std::get<0>(GetParam()));
  {
    const Hang hang(*beneath_);
    EXPECT_TRUE(read_file(pool_->at("file")) == content);
  }
  const auto sick = pool_->member_status(sick_);
  EXPECT_EQ(sick["state"].text(), "online");
  EXPECT_EQ(sick["read_errors"].number(), 0U);
  pool_->unmount();
}

TEST_P(HungDisk, StillTimesOutWhenReadsGoAroundIt) {
  const std::string content = random_bytes(1, 8 * kMiB);
  pool_->mount(options_);
  write_file(pool_->at("file"), content);
  pool_->unmount();
  pool_->mount("ro," + options_);
  const Hang hang(*beneath_);
  EXPECT_TRUE(read_file(pool_->at("file")) == content);
  EXPECT_TRUE(eventually([&] { return pool_->member_status(sick_)["state"].text() == "missing"; }));
}

TEST_P(HungDisk, IsMissingAtMountAndTakenBackWhenItAnswers) {
  {
    const Hang hang(*beneath_);
    pool_->mount(options_);
    EXPECT_EQ(pool_->state(), "degraded");
  }
  EXPECT_TRUE(eventually([&] { return pool_->state() == "healthy"; }));
}

class HungFilesystem : public MountTest {};

// Without extents, each 4 MiB of an image have a block of pointers, which a fresh mount must read.
TEST_F(HungFilesystem, HoldsUpNoReadWhileItFetchesItsOwnMetadata) {
  ASSERT_TRUE(LoopDevice::available()) << "it takes root and loop devices";
  const std::string content = random_bytes(1, 24 * kMiB);
  TestPool beneath(*this, 2, Words{}, "beneath");
  beneath.mount();
  write_file(beneath.at("disk"), "");
  std::filesystem::resize_file(beneath.at("disk"), 2 * kDiskBytes);
  {
    const LoopDevice loop(beneath.at("disk"));
    const std::string ext4 = directory("ext4");
    ASSERT_TRUE(succeeds(run({"mkfs.ext4", "-q", "-b4096", "-O^extent,^64bit", loop.path()})));
    ASSERT_TRUE(succeeds(run({"mount", loop.path(), ext4})));
    const Finally unmount([&] { run({"umount", "--lazy", ext4}); });
    const Words members{directory("a"), directory("b"), directory("ext4/disk")};
    ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--size", "32M"} + members)));
    TestPool pool(members, directory("mnt"));
    pool.mount();
    write_file(pool.at("file"), content);
    pool.unmount();
    ASSERT_TRUE(succeeds(run({"umount", ext4})));
    ASSERT_TRUE(succeeds(run({"mount", "-o", "ro", loop.path(), ext4})));
    pool.mount("ro,timeout=1");
    {
      std::future<std::string> read;
      const Hang hang(beneath);
      read = std::async(std::launch::async, [&] { return read_file(pool.at("file")); });
      ASSERT_EQ(read.wait_for(std::chrono::seconds(30)), std::future_status::ready);
      EXPECT_TRUE(read.get() == content);
    }
    pool.unmount();
  }
  EXPECT_TRUE(eventually([&] { return !is_behind_a_loop_device(path("beneath")); }));
}

class BadSector : public MountTest {};

TEST_F(BadSector, LosesNothingWithTheParityGone) {
  if (!LoopDevice::available()) {
    GTEST_SKIP() << "needs root and loop devices";
  }
  const std::string content = random_bytes(1, 4 * kMiB);
  TestPool pool(*this, 6, {"--parity", "2", "--size", "32M"});
  pool.mount();
  write_file(pool.at("file"), content);
  pool.unmount();

  const std::string block = content.substr(5 * kBlockBytes, kBlockBytes);
  Words survivors = pool.members();
  const auto holder = std::ranges::find_if(survivors, [&](const std::string& member) {
    return read_file(member + "/ldpcfs.img").find(block) != std::string::npos;
  });
  ASSERT_NE(holder, survivors.end());
  const std::string image = path("image");
  std::filesystem::rename(*holder + "/ldpcfs.img", image);
  const std::uint64_t bad = read_file(image).find(block);
  survivors.erase(holder);
  survivors.resize(3);
  std::filesystem::resize_file(image, kDiskBytes);
  write_file(path("map"), fmt::format("0x0 +\n0x0 {:#x} +\n{:#x} {:#x} +\n", bad, bad + kBlockBytes,
                                      kDiskBytes - bad - kBlockBytes));
  const std::string served = directory("served");
  Process server({"nbdfuse", served + "/disk", "--command", "nbdkit", "-s", "--exit-with-parent",
                  "--filter=cow", "--filter=ddrescue", "file", image, "cow-block-size=4096",
                  "ddrescue-mapfile=" + path("map")});
  ASSERT_TRUE(eventually([&] { return std::filesystem::exists(served + "/disk"); }));
  {
    const LoopDevice loop(served + "/disk");
    for (const std::string io : {"io_uring", "threads"}) {
      pool.mount_from(Words{loop.path()} + survivors, "ro,io=" + io);
      EXPECT_TRUE(read_file(pool.at("file")) == content) << io;
      EXPECT_GT(pool.member_status(loop.path())["read_errors"].number(), 0U) << io;
      pool.unmount();
    }
  }
  EXPECT_TRUE(succeeds(run({"umount", "--lazy", served})));
  server.wait();
}

}  // namespace
}  // namespace ldpcfs::test
