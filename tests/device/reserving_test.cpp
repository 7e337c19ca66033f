// Reservations on filesystems that share blocks or cannot punch holes.
#include <fcntl.h>

#include <thread>

#include "fs/device/extents.h"
#include "fs/device/image.h"
#include "tests/device/rig.h"

namespace ldpcfs::device_test {
namespace {

using Op = Request::Op;

class Reserving : public testing::TestWithParam<std::string> {
 protected:
  static constexpr std::uint64_t kBytes = 12 * kMiB;

  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    // XFS is made no smaller.
    const std::uint64_t size = (GetParam() == "ntfs" ? 32 : 300) * kMiB;
    filesystem_ = std::make_unique<SmallFilesystem>(size, GetParam());
    disk_ = host_->create(filesystem_->path());
  }

  int apply(Op op, std::uint64_t offset = 0, std::uint64_t length = kBytes) {
    return run_one(*host_, {.device = disk_, .op = op, .offset = offset, .length = length});
  }

  int write(std::uint64_t offset, std::uint64_t length, char filling) {
    return run_one(*host_, write_request(disk_, offset, length, filling));
  }

  std::uint64_t held() {
    Request check{.device = disk_, .op = Op::kCheck};
    host_->run({&check, 1});
    return check.held;
  }

  // btrfs clones only between files that agree on copy-on-write.
  void clone(const std::string& name = "copy") {
    ASSERT_EQ(apply(Op::kFlush), 0);
    shell("cd " + filesystem_->path() + "; touch " + name +
          (GetParam() == "btrfs" ? "; chattr +C " + name : "") +
          "; cp --reflink=always ldpcfs.img " + name + "; sync -f .");
  }

  std::size_t shared_ranges() {
    const Descriptor image(::open(image_path(filesystem_->path()).c_str(), O_RDONLY));
    return map_extents(image.get(), {0, kBytes}).shared.size();
  }

  void expect_room_when_full() {
    filesystem_->fill();
    EXPECT_EQ(apply(Op::kReserve), 0);
    for (std::uint64_t offset = 0; offset < kBytes; offset += kMiB) {
      ASSERT_EQ(write(offset, kMiB, 'z'), 0);
    }
    EXPECT_EQ(apply(Op::kFlush), 0);
    EXPECT_TRUE(reads_as(*host_, disk_, 0, kBytes, 'z'));
  }

  std::unique_ptr<SmallFilesystem> filesystem_;
  std::unique_ptr<Host> host_ = make_system_host();
  DevicePtr disk_;
};

class SharedBlocks : public Reserving {};

class NoHoles : public Reserving {};

INSTANTIATE_TEST_SUITE_P(On, SharedBlocks, testing::Values("xfs", "btrfs"),
                         [](const auto& type) { return type.param; });
INSTANTIATE_TEST_SUITE_P(On, NoHoles, testing::Values("ntfs"),
                         [](const auto& type) { return type.param; });

TEST_P(SharedBlocks, AReservationKeepsContentAndHoldsOnceTheFilesystemIsFull) {
  ASSERT_EQ(write(kMiB, 6 * kMiB, 'x'), 0);
  ASSERT_EQ(apply(Op::kReserve, 8 * kMiB, 2 * kMiB), 0);
  clone();
  ASSERT_GT(shared_ranges(), 0U);
  ASSERT_EQ(apply(Op::kReserve), 0);
  EXPECT_TRUE(reads_as(*host_, disk_, 0, kMiB, '\0'));
  EXPECT_TRUE(reads_as(*host_, disk_, kMiB, 6 * kMiB, 'x'));
  EXPECT_TRUE(reads_as(*host_, disk_, 7 * kMiB, 5 * kMiB, '\0'));
  expect_room_when_full();
}

TEST_P(SharedBlocks, AReservationIsRefusedIfThereIsNoRoomForTheCopy) {
  ASSERT_EQ(write(0, kBytes, 'x'), 0);
  clone();
  filesystem_->fill();
  EXPECT_EQ(apply(Op::kReserve), ENOSPC);
  EXPECT_EQ(apply(Op::kFlush), 0);
  EXPECT_TRUE(reads_as(*host_, disk_, 0, kBytes, 'x'));
}

TEST_P(SharedBlocks, AFragmentedRangeIsUnsharedWhole) {
  for (std::uint64_t block = 0; block < 300; block += 2) {
    ASSERT_EQ(write(block * kBlockBytes, kBlockBytes, 'x'), 0);
  }
  clone();
  ASSERT_EQ(shared_ranges(), 150U);
  ASSERT_EQ(apply(Op::kReserve), 0);
  EXPECT_EQ(shared_ranges(), 0U);
}

TEST_P(SharedBlocks, UnsharingUndoesNoWrite) {
  constexpr std::uint64_t kStep = 64 * kKiB;
  ASSERT_EQ(write(0, kBytes, 'x'), 0);
  for (const char filling : {'a', 'b', 'c', 'd'}) {
    clone(std::string(1, filling));
    std::jthread reserver([&] { EXPECT_EQ(apply(Op::kReserve), 0); });
    for (std::uint64_t offset = 0; offset < kBytes; offset += kStep) {
      ASSERT_EQ(write(offset, kStep, filling), 0);
    }
    reserver.join();
    ASSERT_EQ(apply(Op::kFlush), 0);
    ASSERT_TRUE(reads_as(*host_, disk_, 0, kBytes, filling));
  }
}

TEST_P(NoHoles, FillingHolesUndoesNoWriteOfTheSameBatch) {
  std::vector<Request> batch{{.device = disk_, .op = Op::kReserve, .length = kBytes}};
  for (std::uint64_t offset = 0; offset < kBytes; offset += 64 * kKiB) {
    batch.push_back(write_request(disk_, offset, 64 * kKiB, 'x'));
  }
  host_->run(batch);
  for (const Request& request : batch) {
    ASSERT_EQ(request.error, 0);
  }
  EXPECT_TRUE(reads_as(*host_, disk_, 0, kBytes, 'x'));
}

TEST_P(NoHoles, ReleasedSpaceStaysHeldAndCanBeReservedWhenTheFilesystemIsFull) {
  ASSERT_EQ(write(kMiB, kMiB, 'x'), 0);
  ASSERT_EQ(apply(Op::kReserve), 0);
  EXPECT_TRUE(reads_as(*host_, disk_, kMiB, kMiB, 'x'));
  ASSERT_EQ(apply(Op::kRelease), EOPNOTSUPP);
  EXPECT_GE(held(), kBytes);
  expect_room_when_full();
  EXPECT_EQ(apply(Op::kReserve, kBytes, 4 * kMiB), ENOSPC);
  EXPECT_EQ(apply(Op::kFlush), 0);
}

}  // namespace
}  // namespace ldpcfs::device_test
