// The mount options that change what system calls do.
#include <sys/xattr.h>

#include <csignal>
#include <filesystem>

#include "tests/posix/fixture.h"

namespace ldpcfs::test {
namespace {

std::pair<std::int64_t, std::int64_t> access_time_of(const std::string& path) {
  const timespec time = stat_of(path).st_atim;
  return {time.tv_sec, time.tv_nsec};
}

TEST_F(Posix, StrictatimeMovesTheAccessTimeForEachReader) {
  write_file("a", "x");
  remount("strictatime");
  EXPECT_FALSE(::geteuid() == 0 && contains(mount_flags(pool().mount_point()), "relatime"));
  for (int round = 0; round < 3; ++round) {
    const auto file = access_time_of("a");
    const auto folder = access_time_of(".");
    read_file("a");
    listing_of(".");
    EXPECT_GT(access_time_of("a"), file);
    EXPECT_GT(access_time_of("."), folder);
  }
}

TEST_F(Posix, AReaderMayAskToLeaveTheAccessTime) {
  write_file("a", "x");
  remount();
  const auto before = access_time_of("a");
  EXPECT_EQ(read_at(open_file("a", O_RDONLY | O_NOATIME), 0, 1), "x");
  EXPECT_EQ(access_time_of("a"), before);
}

TEST_F(Posix, NosymfollowStopsAtLinks) {
  LDPCFS_NEEDS_ROOT();
  write_file("a", "x");
  std::filesystem::create_symlink("a", "link");
  remount("nosymfollow,noexec");
  EXPECT_EQ(open_error("link", O_RDONLY), ELOOP);
  EXPECT_EQ(std::filesystem::read_symlink("link"), "a");
  EXPECT_TRUE(contains(mount_flags(pool().mount_point()), "noexec"));

  pool().daemon().signal(SIGTERM);
  EXPECT_TRUE(succeeds(pool().daemon().wait()));
  EXPECT_FALSE(is_mounted(pool().mount_point()));
  enter();
  EXPECT_EQ(read_file("link"), "x");
}

TEST_F(Posix, UnderDirsyncEachChangeOfANameSurvivesACrash) {
  const auto survivors = [this](int result) {
    EXPECT_EQ(error_of(result), 0);
    pool().crash();
    enter("dirsync");
    return listing_of(".");
  };
  using Names = std::set<std::string>;
  remount("dirsync");
  EXPECT_EQ(survivors(::mknod("a", S_IFREG | 0644, 0)), Names{"a"});
  EXPECT_EQ(survivors(::rename("a", "b")), Names{"b"});
  EXPECT_EQ(survivors(::link("b", "c")), (Names{"b", "c"}));
  EXPECT_EQ(survivors(::unlink("b")), Names{"c"});
}

TEST_F(Posix, UnderSyncEachChangeSurvivesACrash) {
  const auto crash_after = [this](std::int64_t result) {
    EXPECT_EQ(error_of(result), 0);
    pool().crash();
    enter("sync");
  };
  remount("sync");
  crash_after(::write(open_file("a", O_WRONLY | O_CREAT).get(), "text", 4));
  EXPECT_EQ(read_file("a"), "text");
  crash_after(::chmod("a", 0600));
  EXPECT_EQ(permissions_of("a"), 0600U);
  crash_after(::setxattr("a", "user.x", "x", 1, 0));
  EXPECT_EQ(::getxattr("a", "user.x", nullptr, 0), 1);
  crash_after(::fallocate(open_file("a", O_WRONLY).get(), 0, 0, 9));
  EXPECT_EQ(stat_of("a").st_size, 9);
}

}  // namespace
}  // namespace ldpcfs::test
