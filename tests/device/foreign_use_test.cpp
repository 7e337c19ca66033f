// Former members that have another use now, and members that only look so.
#include <fcntl.h>
#include <fmt/core.h>

#include <filesystem>
#include <map>

#include "fs/base/text.h"
#include "fs/device/image.h"
#include "fs/device/signature.h"
#include "tests/device/rig.h"

namespace ldpcfs::device_test {
namespace {

constexpr std::uint64_t kDiskBytes = 128 * kMiB;
constexpr std::uint64_t kSecondSlot = 128 * kKiB;
constexpr std::uint64_t kMdAtEnd = kDiskBytes - 8 * kKiB;

void put(const std::string& path, std::uint64_t offset, std::string_view bytes) {
  const Descriptor disk(::open(path.c_str(), O_WRONLY | O_SYNC));
  ASSERT_EQ(::pwrite(disk.get(), bytes.data(), bytes.size(), offset), ssize_t(bytes.size()));
}

std::string word(std::uint64_t value) {
  Bytes bytes(sizeof(value));
  store_u64(bytes.data(), value);
  return std::string(text_of(bytes));
}

// A superblock as far as its header and checksum go.
std::string sealed(std::string bytes) {
  bytes.replace(0, 8, kMemberSignature);
  bytes.replace(16, 8, word(bytes.size()));
  bytes.replace(8, 8, word(checksum(bytes_of(bytes).subspan(16), 0)));
  bytes.resize(kBlockBytes);
  return bytes;
}

void put_superblocks(const std::string& path) {
  for (const std::uint64_t offset : {std::uint64_t{0}, kSecondSlot}) {
    put(path, offset, sealed(std::string(300, 's')));
  }
}

// Version 1 names its own sector.
void put_md(const std::string& path, std::uint64_t offset) {
  put(path, offset, word(0x1'a92b4efc));
  put(path, offset + 144, word(offset / 512));
}

void put_uberblocks(const std::string& path, std::uint64_t label) {
  for (std::uint64_t index = 0; index < 8; ++index) {
    put(path, label + 128 * kKiB + index * kBlockBytes, word(0x00bab10c));
  }
}

void partition(const std::string& path, const std::string& label) {
  shell(fmt::format("printf 'label: {}\\n2048,4096\\n' | sfdisk -q --no-reread --no-tell-kernel {}",
                    label, path));
}

class ForeignUse : public testing::Test {
 protected:
  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    renew();
  }

  void renew(std::uint64_t bytes = kDiskBytes) {
    loop_ = std::make_unique<LoopDevice>(bytes);
    disk_ = loop_->path();
    put_superblocks(disk_);
  }

  void expect_member() {
    EXPECT_NO_THROW(host_->open(disk_, Access::kWrite));
  }

  void expect_stranger(const std::string& cause) {
    for (const Access access : {Access::kPeek, Access::kRead, Access::kWrite}) {
      try {
        host_->open(disk_, access);
        ADD_FAILURE() << cause << " went unnoticed";
      } catch (const Error& error) {
        EXPECT_EQ(error.code(), ENOENT);
        for (const std::string& part : {disk_, cause, std::string("ldpcfs replace")}) {
          EXPECT_NE(std::string(error.what()).find(part), std::string::npos) << error.what();
        }
      }
    }
  }

  std::unique_ptr<Host> host_ = make_system_host();
  std::unique_ptr<LoopDevice> loop_;
  std::string disk_;
};

TEST_F(ForeignUse, APartitionTableIsProofUntilItIsWiped) {
  for (const std::string label : {"gpt", "dos"}) {
    renew();
    partition(disk_, label);
    expect_stranger(label);
    shell("wipefs -a " + disk_);
    expect_member();
  }
}

TEST_F(ForeignUse, AFilesystemIsProofWhateverIsLeftOfOurs) {
  const std::map<std::string, std::string> commands{
      {"swap", "mkswap "}, {"ext4", "mkfs.ext4 -qF "}, {"btrfs", "mkfs.btrfs -qf "}};
  for (const auto& [type, command] : commands) {
    renew();
    shell(command + disk_);
    expect_stranger(type);
    put(disk_, 0, kMemberSignature);
    expect_stranger(type);
  }
}

TEST_F(ForeignUse, ASignatureBesideIntactSuperblocksIsProof) {
  put_md(disk_, 4 * kKiB);
  expect_stranger("linux_raid_member");
  renew();
  put(disk_, 16 * kKiB, std::string("SKUL\xba\xbe\0\2", 8));
  expect_stranger("crypto_LUKS");
  renew();
  put_uberblocks(disk_, 256 * kKiB);
  expect_stranger("zfs_member");
}

TEST_F(ForeignUse, MdAtTheEndIsProofUnlessItMayBeFileData) {
  put_md(disk_, kMdAtEnd);
  expect_stranger("linux_raid_member");
  put(disk_, kDiskBytes - 8, "checksum");
  expect_member();
  put(disk_, 0, "damage");
  expect_member();
  put(disk_, kSecondSlot, "damage");
  expect_stranger("linux_raid_member");
}

TEST_F(ForeignUse, NothingPastTheLastZoneIsFileData) {
  constexpr std::uint64_t kRest = 64 * kKiB;
  renew(kDiskBytes + kRest);
  put_md(disk_, kMdAtEnd + kRest);
  put(disk_, kDiskBytes + kRest - 8, "leftover");
  expect_stranger("linux_raid_member");
}

TEST_F(ForeignUse, ALoneBackupGptIsProofUnlessThePoolWroteLater) {
  partition(disk_, "gpt");
  put(disk_, 440, std::string(584, '\0'));
  expect_stranger("gpt");
  put_superblocks(disk_);
  expect_member();
}

TEST_F(ForeignUse, KernelPartitionsAreProofUnlessThePoolWroteLater) {
  shell("addpart " + disk_ + " 1 2048 4096");
  expect_member();
  put(disk_, 400, "a table of an unknown kind");
  expect_stranger("partitions");
  host_->create(disk_);
  expect_member();
}

TEST_F(ForeignUse, DiskImagesInFilesAreNoProof) {
  put(disk_, kMiB, std::string("SKUL\xba\xbe\0\2", 8));
  put_uberblocks(disk_, kDiskBytes - 256 * kKiB);
  put(disk_, kDiskBytes - 8, "checksum");
  ASSERT_FALSE(readable_signatures(Descriptor(::open(disk_.c_str(), O_RDONLY)).get()).empty());
  expect_member();
  put(disk_, 0, "damage");
  expect_member();
}

TEST_F(ForeignUse, ASuperblockThatHappensToHoldAMagicNumberIsNoProof) {
  std::string bytes(600, '\0');
  bytes.replace(510, 2, "\x55\xaa");
  put(disk_, 0, sealed(bytes));
  ASSERT_FALSE(readable_signatures(Descriptor(::open(disk_.c_str(), O_RDONLY)).get()).empty());
  expect_member();
}

TEST_F(ForeignUse, WhatADiskHeldBeforeItWasHandedOverIsNoProof) {
  shell("mkfs.btrfs -qf " + disk_);
  partition(disk_, "gpt");
  put_uberblocks(disk_, 256 * kKiB);
  put_md(disk_, kMdAtEnd);
  const DevicePtr taken = host_->create(disk_);
  EXPECT_TRUE(reads_as(*host_, taken, 0, kMiB, '\0'));
  EXPECT_TRUE(reads_as(*host_, taken, kDiskBytes - kMiB, kMiB, '\0'));
  EXPECT_NO_THROW(host_->open(disk_, Access::kPeek));
}

TEST_F(ForeignUse, AnImageThatWasFormattedIsLeftAloneToo) {
  const Folder folder;
  disk_ = folder.path();
  host_->create(disk_);
  std::filesystem::resize_file(image_path(disk_), kDiskBytes);
  put_superblocks(image_path(disk_));
  expect_member();
  partition(image_path(disk_), "gpt");
  expect_stranger("gpt");
}

}  // namespace
}  // namespace ldpcfs::device_test
