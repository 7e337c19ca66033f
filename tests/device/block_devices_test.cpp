// Members that are block devices, on loop devices.
#include <fcntl.h>
#include <sched.h>
#include <sys/file.h>
#include <sys/mount.h>

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <thread>

#include "tests/device/rig.h"

namespace ldpcfs::device_test {
namespace {

class BlockDevices : public testing::Test {
 protected:
  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
  }

  int open_error(const std::string& path, Access access) {
    return errno_of([&] { host_->open(path, access); });
  }

  int vet_error(const std::vector<std::string>& paths, bool force) {
    return errno_of([&] { host_->vet(paths, {}, force); });
  }

  void make_member(const LoopDevice& loop) {
    const Request superblock = write_request(host_->create(loop.path()), 0, kBlockBytes, 0);
    const std::string_view magic = "LDPCFS\r\n";
    std::memcpy(superblock.data, magic.data(), magic.size());
    EXPECT_EQ(run_one(*host_, superblock), 0);
  }

  std::unique_ptr<Host> host_ = make_system_host();
};

TEST_F(BlockDevices, AnySectorSizeServesWholeBlocks) {
  for (const unsigned sector : {512, 2048, 4096}) {
    const LoopDevice loop(8 * kMiB + 2048, sector);
    const DevicePtr disk = host_->create(loop.path());
    ASSERT_EQ(disk->info().capacity, 8 * kMiB);
    EXPECT_FALSE(disk->info().rotational);
    EXPECT_EQ(run_one(*host_, write_request(disk, 7 * kMiB, kMiB, 'x')), 0);
    EXPECT_EQ(run_one(*host_, {.device = disk, .op = Request::Op::kFlush}), 0);
    EXPECT_TRUE(reads_as(*host_, disk, 7 * kMiB, kMiB, 'x'));
    EXPECT_EQ(run_one(*host_, read_request(disk, 7 * kMiB, 2 * kMiB)), EIO);
    EXPECT_EQ(run_one(*host_, write_request(disk, 9 * kMiB, kMiB, 'x')), EIO);
  }
}

// Together they are more than the kernel starts without waiting, and so is the longest alone.
TEST_F(BlockDevices, WhatIoUringTurnsAwayIsDoneAllTheSame) {
  const LoopDevice loop(32 * kMiB);
  const DevicePtr disk = host_->create(loop.path());
  std::vector<Request> writes{write_request(disk, 16 * kMiB, 16 * kMiB, 0)};
  std::vector<Request> reads{read_request(disk, 16 * kMiB, 16 * kMiB)};
  for (std::size_t index = 1; index < 600; ++index) {
    writes.push_back(write_request(disk, 2 * index * kBlockBytes, kBlockBytes, char(index)));
    reads.push_back(read_request(disk, 2 * index * kBlockBytes, kBlockBytes));
    reads.back().apart = index % 7 == 0;
  }
  host_->run(writes);
  host_->run(reads);
  for (std::size_t index = 0; index < reads.size(); ++index) {
    ASSERT_EQ(writes[index].error, 0);
    ASSERT_EQ(reads[index].error, 0);
    ASSERT_TRUE(is_filled(reads[index], char(index))) << index;
  }
}

TEST_F(BlockDevices, AHostManagedZonedDiskIsRefusedEvenByForce) {
  const LoopDevice loop(8 * kMiB);
  const Folder folder;
  const std::string model = folder.path() + "/zoned";
  const std::string attribute = "/sys/block" + loop.path().substr(4) + "/queue/zoned";
  std::ofstream(model) << "host-aware\n";
  // The mount lasts as long as this thread and those that it starts.
  std::thread([&] {
    ASSERT_EQ(::unshare(CLONE_NEWNS), 0);
    ASSERT_EQ(::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr), 0);
    ASSERT_EQ(::mount(model.c_str(), attribute.c_str(), nullptr, MS_BIND, nullptr), 0);
    EXPECT_EQ(vet_error({loop.path()}, false), 0);
    std::ofstream(model) << "host-managed\n";
    EXPECT_EQ(vet_error({loop.path()}, false), EINVAL);
    EXPECT_EQ(vet_error({loop.path()}, true), EINVAL);
    host_.reset();
  }).join();
}

TEST_F(BlockDevices, SectorsLargerThanABlockKeepItsNeighbours) {
  std::optional<LoopDevice> loop;
  if (errno_of([&] { loop.emplace(8 * kMiB, 16 * kKiB); }) == EINVAL) {
    SUCCEED() << "this kernel has no such devices";
    return;
  }
  DevicePtr disk = host_->create(loop->path());
  EXPECT_EQ(run_one(*host_, write_request(disk, kMiB, 4 * kBlockBytes, 'x')), 0);
  EXPECT_EQ(run_one(*host_, write_request(disk, kMiB, kBlockBytes, 'y')), 0);
  EXPECT_EQ(run_one(*host_, {.device = disk, .op = Request::Op::kFlush}), 0);
  disk = nullptr;
  disk = host_->open(loop->path(), Access::kRead);
  EXPECT_TRUE(reads_as(*host_, disk, kMiB, kBlockBytes, 'y'));
  EXPECT_TRUE(reads_as(*host_, disk, kMiB + kBlockBytes, 3 * kBlockBytes, 'x'));
}

TEST_F(BlockDevices, AWriterHoldsTheDeviceAlone) {
  const LoopDevice loop(8 * kMiB);
  const DevicePtr disk = host_->create(loop.path());
  EXPECT_EQ(open_error(loop.path(), Access::kWrite), EBUSY);
  EXPECT_EQ(open_error(loop.path(), Access::kRead), EBUSY);
  EXPECT_EQ(open_error(loop.path(), Access::kPeek), 0);
  EXPECT_EQ(vet_error({loop.path()}, true), EBUSY);
}

TEST_F(BlockDevices, AReaderHoldsTheDeviceAloneAndTheNextWaitsBriefly) {
  const LoopDevice loop(8 * kMiB);
  DevicePtr disk = host_->open(loop.path(), Access::kRead);
  EXPECT_FALSE(Descriptor(::open(loop.path().c_str(), O_RDONLY | O_EXCL)));
  EXPECT_EQ(open_error(loop.path(), Access::kWrite), EBUSY);
  EXPECT_EQ(open_error(loop.path(), Access::kRead), EBUSY);
  EXPECT_EQ(open_error(loop.path(), Access::kPeek), 0);
  const std::jthread leaving([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    disk = nullptr;
  });
  EXPECT_EQ(open_error(loop.path(), Access::kRead), 0);
}

TEST_F(BlockDevices, NoLockIsKeptThatWouldShutUdevOut) {
  const LoopDevice loop(8 * kMiB);
  const auto udev_can_lock = [&](const DevicePtr& /*held*/) {
    const Descriptor udev(::open(loop.path().c_str(), O_RDONLY));
    return ::flock(udev.get(), LOCK_SH | LOCK_NB) == 0;
  };
  EXPECT_TRUE(udev_can_lock(host_->create(loop.path())));
  EXPECT_TRUE(udev_can_lock(host_->open(loop.path(), Access::kWrite)));
  EXPECT_TRUE(udev_can_lock(host_->open(loop.path(), Access::kRead)));
}

TEST_F(BlockDevices, TheLocksOfOthersAreRespected) {
  const LoopDevice loop(8 * kMiB);
  const Descriptor other(::open(loop.path().c_str(), O_RDONLY));
  ASSERT_EQ(::flock(other.get(), LOCK_SH), 0);
  EXPECT_EQ(open_error(loop.path(), Access::kWrite), EBUSY);
  EXPECT_EQ(open_error(loop.path(), Access::kRead), 0);
  ASSERT_EQ(::flock(other.get(), LOCK_EX), 0);
  EXPECT_EQ(open_error(loop.path(), Access::kRead), EBUSY);
}

TEST_F(BlockDevices, AMountedOneIsRefusedEvenByForce) {
  const SmallFilesystem mounted;
  EXPECT_EQ(vet_error({mounted.device().path()}, true), EBUSY);
  EXPECT_EQ(errno_of([&] { host_->create(mounted.device().path()); }), EBUSY);
}

TEST_F(BlockDevices, ASignatureTakesForceAndIsThenErased) {
  const LoopDevice loop(8 * kMiB);
  EXPECT_EQ(vet_error({loop.path()}, false), 0);
  loop.format();
  EXPECT_EQ(vet_error({loop.path()}, false), EEXIST);
  EXPECT_EQ(vet_error({loop.path()}, true), 0);
  host_->create(loop.path());
  EXPECT_EQ(vet_error({loop.path()}, false), 0);
  make_member(loop);
  EXPECT_EQ(vet_error({loop.path()}, false), EEXIST);
}

TEST_F(BlockDevices, AReformattedMemberIsAStrangerButADamagedOneIsNot) {
  const LoopDevice loop(8 * kMiB);
  make_member(loop);
  const int damaged =
      run_one(*host_, write_request(host_->open(loop.path(), Access::kWrite), 0, kBlockBytes, '#'));
  ASSERT_EQ(damaged, 0);
  EXPECT_EQ(open_error(loop.path(), Access::kWrite), 0);
  loop.format();
  for (const Access access : {Access::kPeek, Access::kRead, Access::kWrite}) {
    EXPECT_EQ(open_error(loop.path(), access), ENOENT);
  }
}

TEST_F(BlockDevices, TwoNamesForOneAreNoticed) {
  const LoopDevice loop(8 * kMiB);
  const Folder folder;
  const std::string link = folder.path() + "/by-id";
  std::filesystem::create_symlink(loop.path(), link);
  EXPECT_EQ(vet_error({loop.path(), link}, true), EINVAL);
  const DeviceInfo info = host_->open(link, Access::kPeek)->info();
  EXPECT_EQ(info.identity, host_->open(loop.path(), Access::kPeek)->info().identity);
  EXPECT_EQ(info.path, link);
}

TEST_F(BlockDevices, NeighboursAreTheOtherDevices) {
  const LoopDevice first(8 * kMiB);
  const LoopDevice second(8 * kMiB);
  const auto found = host_->neighbours(first.path());
  EXPECT_EQ(std::count(found.begin(), found.end(), first.path()), 0);
  EXPECT_EQ(std::count(found.begin(), found.end(), second.path()), 1);
}

TEST_F(BlockDevices, ACheckNoticesOneThatShrankOrLostItsFile) {
  const LoopDevice loop(8 * kMiB);
  const Request check{.device = host_->create(loop.path()), .op = Request::Op::kCheck};
  EXPECT_EQ(run_one(*host_, check), 0);
  loop.resize(4 * kMiB);
  EXPECT_EQ(run_one(*host_, check), ENODEV);
  loop.resize(8 * kMiB);
  std::filesystem::remove(loop.file());
  EXPECT_EQ(run_one(*host_, check), ENOENT);
  EXPECT_EQ(open_error(loop.path(), Access::kPeek), ENOENT);
  EXPECT_NO_THROW(make_system_host()->open(loop.path(), Access::kPeek));
}

}  // namespace
}  // namespace ldpcfs::device_test
