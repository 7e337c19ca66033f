// Mounted pools whose members are block devices, hang, or lie on a filesystem that fills up.
#include <fcntl.h>

#include <algorithm>
#include <deque>
#include <filesystem>

#include "tests/device/rig.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"
#include "tests/mount/harness/write_load.h"

namespace ldpcfs::test {
namespace {

using device_test::LoopDevice;
using device_test::SmallFilesystem;

class RealMembers : public MountTest {
 protected:
  static constexpr std::uint64_t kDiskBytes = 128 * kMiB;

  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    MountTest::SetUp();
  }

  std::string attach(unsigned sector_bytes = 512) {
    return loops_.emplace_back(kDiskBytes, sector_bytes).path();
  }

  // Appends to `path` until that fails for lack of room. Returns the bytes that were synced.
  static std::uint64_t fill(const std::string& path) {
    const Descriptor file = open_file(path, O_WRONLY | O_CREAT);
    std::uint64_t synced = 0;
    const int error = errno_of([&] {
      while (true) {
        write_at(file, synced, random_bytes(synced, kMiB));
        sync_file(file);
        synced += kMiB;
      }
    });
    EXPECT_EQ(error, ENOSPC);
    return synced;
  }

  std::deque<LoopDevice> loops_;
  FileSet files_;
};

TEST_F(RealMembers, BlockDevicesOfAnySectorSizeMixWithDirectories) {
  const Words members{attach(512), attach(4096), attach(2048), directory("a"), directory("b")};
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--parity", "2"} + members)));
  TestPool pool(members, directory("mnt"));
  pool.mount();
  files_.populate(pool.mount_point(), "files", 12 * kMiB);
  EXPECT_EQ(errno_of([&] { open_file(members[0], O_RDWR | O_EXCL); }), EBUSY);
  pool.unmount();
  pool.wipe(3);
  pool.wipe(4);
  pool.mount();
  EXPECT_TRUE(files_.intact(pool.mount_point()));
}

TEST_F(RealMembers, ASignatureTakesForceAndAMountedDeviceIsAlwaysRefused) {
  const Words members{attach(), attach(), attach()};
  loops_.back().format();
  EXPECT_TRUE(refuses(ldpcfs(Words{"create"} + members), "ext4"));
  const SmallFilesystem mounted(kDiskBytes);
  EXPECT_TRUE(
      refuses(ldpcfs({"create", "--force", members[0], mounted.device().path()}), "in use"));
  EXPECT_EQ(read_at(open_file(members[0], O_RDONLY), 0, kMiB), std::string(kMiB, '\0'));
  EXPECT_TRUE(succeeds(ldpcfs(Words{"create", "--force"} + members)));
}

TEST_F(RealMembers, BlockDevicesAreKnownByIdentityAndAReformattedOneIsLeftAlone) {
  const Words names{path("first"), path("second"), path("third")};
  for (const std::string& name : names) {
    std::filesystem::create_symlink(attach(), name);
  }
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create"} + names)));
  TestPool pool(names, directory("mnt"));
  pool.mount();
  files_.populate(pool.mount_point(), "files", 4 * kMiB);
  pool.unmount();

  std::filesystem::rename(names[0], path("renamed"));
  std::filesystem::rename(names[1], names[0]);
  pool.members() = {path("renamed"), names[0], names[2]};
  pool.mount();
  EXPECT_EQ(pool.state(), "healthy");
  pool.unmount();

  loops_.back().format();
  const std::string formatted = read_file(loops_.back().file());
  pool.mount();
  EXPECT_EQ(pool.state(), "degraded");
  EXPECT_TRUE(files_.intact(pool.mount_point()));
  write_file(pool.at("more"), random_bytes(1, kMiB));
  pool.unmount();
  EXPECT_TRUE(read_file(loops_.back().file()) == formatted);
}

TEST_F(RealMembers, ABlockDeviceThatDiesUnderLoadIsTakenOutAndReplaced) {
  const Words members{attach(), attach(), attach(), attach()};
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create"} + members)));
  TestPool pool(members, directory("mnt"));
  pool.mount();
  WriteLoad load(pool.at("load"), 1);
  load.start();
  load.await_changes(20);
  loops_[1].resize(0);
  load.await_changes(20);
  EXPECT_EQ(pool.member_status(members[1])["state"].text(), "missing");
  pool.members()[1] = attach(4096);
  EXPECT_TRUE(succeeds(pool.command("replace", {"--disk", members[1], "--with", pool.member(1)})));
  ASSERT_TRUE(load.stop());
  pool.unmount();
  loops_[0].resize(0);
  pool.mount();
  EXPECT_TRUE(load.intact());
}

TEST_F(RealMembers, AMemberThatHangsIsTakenOutAndApplicationsSeeNoError) {
  for (const std::string io : {"io_uring", "threads"}) {
    const SmallFilesystem slow(kDiskBytes);
    const Words members{slow.path(), directory(io + "/a"), directory(io + "/b")};
    ASSERT_TRUE(succeeds(ldpcfs(Words{"create"} + members)));
    TestPool pool(members, directory("mnt"));
    pool.mount("timeout=3,io=" + io);
    WriteLoad load(pool.at("load"), 1);
    load.start();
    load.await_changes(10);
    slow.freeze();
    load.await_changes(10);
    const std::string state = pool.member_status(slow.path())["state"].text();
    slow.thaw();
    EXPECT_EQ(state, "missing");
    ASSERT_TRUE(load.stop());
    pool.remount();
    EXPECT_TRUE(load.intact());
  }
}

TEST_F(RealMembers, ABackingFilesystemThatFillsGivesEnospcAndDeletingStillWorks) {
  const SmallFilesystem shared(4 * kDiskBytes);
  Words members;
  for (const char* name : {"/a", "/b", "/c"}) {
    std::filesystem::create_directory(members.emplace_back(shared.path() + name));
  }
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create"} + members)));
  TestPool pool(members, directory("mnt"));
  pool.mount();
  files_.populate(pool.mount_point(), "files", 8 * kMiB);
  write_file(pool.at("spare"), random_bytes(1, 8 * kMiB));
  const Descriptor other = open_file(shared.path() + "/other", O_WRONLY | O_CREAT);
  ASSERT_NE(::fallocate(other.get(), 0, 0, 4 * kDiskBytes), 0);

  const std::uint64_t synced = fill(pool.at("filling"));
  EXPECT_EQ(::unlink(pool.at("spare").c_str()), 0);
  sync_file(open_file(pool.mount_point(), O_RDONLY));
  pool.remount();
  EXPECT_EQ(pool.state(), "healthy");
  EXPECT_GE(std::filesystem::file_size(pool.at("filling")), synced);
  EXPECT_TRUE(files_.intact(pool.mount_point()));

  ASSERT_EQ(::ftruncate(other.get(), 0), 0);
  sync_file(other);
  EXPECT_TRUE(eventually(
      [&] { return errno_of([&] { write_file(pool.at("more"), random_bytes(2, kMiB)); }) == 0; }));
}

}  // namespace
}  // namespace ldpcfs::test
