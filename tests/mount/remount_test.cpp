// Changing the flags of a mounted pool.
#include <sys/stat.h>

#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Remount = MountTest;

Outcome remount_with(const TestPool& pool, const std::string& options) {
  return ldpcfs({"mount", "-o", "remount," + options, pool.mount_point()});
}

int errno_of_writing(const TestPool& pool) {
  return errno_of([&] { write_file(pool.at("new"), "text"); });
}

TEST_F(Remount, ReadOnlyAndBackKeepsOpenFilesAndOtherFlags) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount("nosuid,noatime");
  const std::string flags = mount_flags(pool.mount_point());
  write_file(pool.at("file"), "text");
  const Descriptor reader = open_file(pool.at("file"), O_RDONLY | O_DIRECT);

  ASSERT_TRUE(succeeds(remount_with(pool, "ro")));
  EXPECT_EQ(errno_of_writing(pool), EROFS);
  EXPECT_TRUE(contains(pool.command("status").out, "read-only"));
  EXPECT_EQ(read_at(reader, 0, 4), "text");

  ASSERT_TRUE(succeeds(remount_with(pool, "rw")));
  EXPECT_EQ(errno_of_writing(pool), 0);
  EXPECT_FALSE(contains(pool.command("status").out, "read-only"));
  EXPECT_EQ(mount_flags(pool.mount_point()), flags);
}

TEST_F(Remount, ReadOnlyIsDurableAndMovesNoAccessTime) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount();
  const auto access_time = [&] {
    struct stat status {};
    EXPECT_EQ(::stat(pool.at("file").c_str(), &status), 0);
    return std::pair(status.st_atim.tv_sec, status.st_atim.tv_nsec);
  };
  write_at(open_file(pool.at("file"), O_WRONLY | O_CREAT), 0, "never synced");
  const auto before = access_time();
  ASSERT_TRUE(succeeds(remount_with(pool, "ro")));
  pool.crash();

  pool.mount();
  ASSERT_TRUE(succeeds(remount_with(pool, "ro")));
  EXPECT_EQ(read_file(pool.at("file")), "never synced");
  pool.remount();
  EXPECT_EQ(access_time(), before);
}

TEST_F(Remount, AWriterPreventsReadOnlyAndNothingChanges) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount();
  const Descriptor writer = open_file(pool.at("file"), O_WRONLY | O_CREAT);
  EXPECT_TRUE(refuses(remount_with(pool, "ro"), "open for writing"));
  EXPECT_EQ(errno_of_writing(pool), 0);
  EXPECT_FALSE(contains(pool.command("status").out, "read-only"));
}

TEST_F(Remount, TakesWhatMountPassesToItsHelper) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount("noexec,noatime");
  const std::string options = "rw,sync,nosymfollow,user_id=0,group_id=0,odd,timeout=9,remount";
  ASSERT_TRUE(succeeds(
      ldpcfs({"none", pool.mount_point(), "-s", "-o", options}, {.name = "mount.fuse.ldpcfs"})));
  EXPECT_TRUE(mount_flags(pool.mount_point()).starts_with("rw,sync,noatime,nosymfollow,"));
  ASSERT_EQ(::mkdir(pool.at("folder").c_str(), 0755), 0);
  pool.crash();
  pool.mount();
  EXPECT_TRUE(std::filesystem::exists(pool.at("folder")));
}

TEST_F(Remount, DoesNotMakeAPoolWritableThatWasOpenedReadOnly) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  EXPECT_TRUE(refuses(remount_with(pool, "ro"), "no pool is mounted"));
  pool.mount("ro");
  EXPECT_TRUE(refuses(remount_with(pool, "rw"), "mount it again"));
  EXPECT_TRUE(succeeds(remount_with(pool, "noexec")));
  EXPECT_TRUE(mount_flags(pool.mount_point()).starts_with("ro,noexec"));
}

}  // namespace
}  // namespace ldpcfs::test
