// Pools on block devices that other programs want, or have taken.
#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <filesystem>

#include "fs/device/foreign_use.h"
#include "tests/device/rig.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"

namespace ldpcfs::test {
namespace {

using device_test::LoopDevice;
using device_test::shell;

class ForeignDisks : public MountTest {
 protected:
  static constexpr std::uint64_t kDiskBytes = 32 * kMiB;

  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    MountTest::SetUp();
    for (int count = 0; count < 3; ++count) {
      members_.push_back(loops_.emplace_back(kDiskBytes).path());
    }
    ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--parity", "1"} + members_)));
  }

  // Makes it a member as a pool without partition tables has them.
  void strip_table(const std::string& member) {
    const Descriptor disk = open_file(member, O_RDWR | O_SYNC);
    write_at(disk, 0, read_at(disk, kMiB, kDiskBytes - 2 * kMiB) + std::string(2 * kMiB, '\0'));
  }

  // What is made of a member whose block at `bad` cannot be read.
  std::string use_despite_bad_block(const LoopDevice& loop, std::uint64_t bad) {
    std::string map = "0x0 +\n";
    for (const auto& [start, end] :
         {std::pair(std::uint64_t{0}, bad), {bad + kBlockBytes, kDiskBytes}}) {
      map += start < end ? fmt::format("{:#x} {:#x} +\n", start, end - start) : "";
    }
    write_file(path("map"), map);
    const std::string served = directory("served");
    Process server({"nbdfuse", "-r", served + "/disk", "--command", "nbdkit", "-s",
                    "--exit-with-parent", "--filter=ddrescue", "file", loop.file(),
                    "ddrescue-mapfile=" + path("map")});
    EXPECT_TRUE(eventually([&] { return std::filesystem::exists(served + "/disk"); }));
    Descriptor disk(::open((served + "/disk").c_str(), O_RDONLY | O_CLOEXEC));
    EXPECT_EQ(errno_of([&] { read_at(disk, bad, kBlockBytes); }), EIO);
    std::string use = foreign_use(disk.get(), read_disk_layout(disk.get()));
    disk = Descriptor();
    EXPECT_TRUE(succeeds(run({"umount", "--lazy", served})));
    server.wait();
    return use;
  }

  std::deque<LoopDevice> loops_;
  Words members_;
  FileSet files_;
};

TEST_F(ForeignDisks, ARepartitionedMemberIsLeftAloneByEachWayOfOpening) {
  TestPool pool(members_, directory("mnt"));
  shell("echo 'label: gpt' | sfdisk -q --no-reread --no-tell-kernel " + members_[2]);
  const std::string before = read_file(loops_[2].file());
  EXPECT_TRUE(refuses(ldpcfs({"status", members_[2]}), "gpt partition table"));
  for (const Words& named : {members_, Words{members_[0]}}) {
    for (const char* options : {"ro", "rw"}) {
      pool.mount_from(named, options);
      EXPECT_EQ(pool.member_status(members_[2])["state"].text(), "missing");
      pool.unmount();
    }
  }
  pool.mount();
  files_.populate(pool.mount_point(), "files", 2 * kMiB);
  // A repair first takes back the members that have returned.
  pool.command("fsck", {"-y"});
  EXPECT_EQ(pool.state(), "degraded");
  EXPECT_TRUE(read_file(loops_[2].file()) == before);

  shell("wipefs -a " + members_[2]);
  pool.command("fsck", {"-y"});
  EXPECT_EQ(pool.state(), "healthy");
}

TEST_F(ForeignDisks, ABadSectorNeitherMakesNorHidesAStranger) {
  strip_table(members_[0]);
  for (const std::uint64_t bad : {0 * kKiB, 128 * kKiB, kDiskBytes - kBlockBytes}) {
    EXPECT_EQ(use_despite_bad_block(loops_[0], bad), "") << bad;
  }
  for (const std::uint64_t bad : {0 * kKiB, 8 * kKiB, kMiB, kDiskBytes - kBlockBytes}) {
    EXPECT_EQ(use_despite_bad_block(loops_[1], bad), "") << bad;
  }
  shell("mkswap -f " + members_[1]);
  EXPECT_EQ(use_despite_bad_block(loops_[1], 8 * kKiB), "a signature of swap");
  shell("mkswap " + members_[0]);
  for (const std::uint64_t bad : {128 * kKiB, kDiskBytes - 64 * kKiB}) {
    EXPECT_EQ(use_despite_bad_block(loops_[0], bad), "a signature of swap") << bad;
  }
}

TEST_F(ForeignDisks, APoolFullOfRaidSignaturesKeepsItsMembers) {
  // Version 0.90 of md is known by these bytes, 64 KiB before the end of a disk.
  std::string block("\xfc\x4e\x2b\xa9");
  block.resize(kBlockBytes);
  TestPool pool(members_, directory("mnt"));
  pool.mount();
  EXPECT_EQ(errno_of([&] {
              const Descriptor file = open_file(pool.at("images"), O_WRONLY | O_CREAT);
              for (std::uint64_t offset = 0;; offset += kBlockBytes) {
                write_at(file, offset, block);
              }
            }),
            ENOSPC);
  pool.unmount();
  // Which zones hold file data, and not parity or metadata, differs from pool to pool.
  const auto full_zone = [&](const Descriptor& disk) {
    std::uint64_t at = 2 * kMiB;
    while (at < kDiskBytes - 4 * kMiB &&
           read_at(disk, at + kMiB - 64 * kKiB, kBlockBytes) != block) {
      at += kMiB;
    }
    return read_at(disk, at, kMiB);
  };
  // The pool keeps its last zones in reserve, so move the end of a full one to the end of the disk.
  for (const std::string& member : members_) {
    const Descriptor disk = open_file(member, O_RDWR | O_SYNC);
    write_at(disk, kDiskBytes - 2 * kMiB, full_zone(disk));
  }
  const Words probe{"blkid", "--probe", "--offset", "1MiB", "--size", "30MiB"};
  ASSERT_TRUE(std::ranges::any_of(members_, [&](const std::string& member) {
    return static_cast<bool>(contains(run(probe + Words{member}).out, "linux_raid_member"));
  }));
  pool.mount();
  EXPECT_EQ(pool.state(), "healthy");
  pool.unmount();
  for (const std::string& member : members_) {
    strip_table(member);
    const Descriptor disk = open_file(member, O_RDWR | O_SYNC);
    write_at(disk, kDiskBytes - kMiB, full_zone(disk));
  }
  ASSERT_TRUE(contains(run(Words{"wipefs", "--no-act"} + members_).out, "linux_raid_member"));
  pool.mount();
  EXPECT_EQ(pool.state(), "healthy");
}

TEST_F(ForeignDisks, AMountShutsOutMkfsButNeitherUdevNorOurCommands) {
  TestPool pool(members_, directory("mnt"));
  for (const char* options : {"ro", "rescue", "rw"}) {
    pool.mount(options);
    EXPECT_EQ(errno_of([&] { open_file(members_[0], O_RDWR | O_EXCL); }), EBUSY);
    EXPECT_TRUE(succeeds(run({"flock", "--shared", "--nonblock", members_[0], "true"})));
    EXPECT_TRUE(succeeds(ldpcfs({"status", members_[1]})));
    EXPECT_TRUE(succeeds(ldpcfs({"fsck", members_[1]})));
    pool.unmount();
  }
}

TEST_F(ForeignDisks, ReadersThatStartTogetherAllSucceed) {
  std::deque<Process> readers;
  for (std::size_t index = 0; index < 6; ++index) {
    readers.emplace_back(Words{program_path(), "status", members_[index % members_.size()]});
  }
  for (Process& reader : readers) {
    EXPECT_TRUE(succeeds(reader.wait()));
  }
}

}  // namespace
}  // namespace ldpcfs::test
