// Whoever may unmount can, whatever state the daemon is in.
#include <sys/mount.h>

#include <future>

#include "fs/base/finally.h"
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Unmount = MountTest;

Outcome unmount_by_helper(const TestPool& pool, const Words& flags) {
  return ldpcfs(Words{pool.mount_point()} + flags, {.name = "umount.fuse.ldpcfs"});
}

// Runs `action` while the daemon is stopped.
template <typename Action>
Outcome while_stopped(TestPool& pool, const Action& action) {
  pool.daemon().signal(SIGSTOP);
  const Finally resume([&] { pool.daemon().signal(SIGCONT); });
  return action();
}

TEST_F(Unmount, AStoppedDaemonKeepsNoMountAndLosesNothing) {
  TestPool pool(*this, 3);
  pool.mount();
  for (const Words& flags : {Words{"-f"}, Words{"-l"}, Words{}}) {
    const std::string name = "file" + testing::PrintToString(flags);
    write_at(open_file(pool.at(name), O_WRONLY | O_CREAT), 0, "never synced");
    const Outcome outcome = while_stopped(pool, [&] { return unmount_by_helper(pool, flags); });
    EXPECT_TRUE(exits(outcome, flags.empty() ? 1 : 0));
    EXPECT_TRUE(contains(outcome.err, "may not be durable"));
    ASSERT_FALSE(is_mounted(pool.mount_point()));
    EXPECT_TRUE(succeeds(pool.daemon().wait()));
    pool.mount();
    EXPECT_EQ(read_file(pool.at(name)), "never synced");
  }
}

TEST_F(Unmount, ForceFreesThoseWhoWaitForTheDaemon) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount();
  // Only the first close of a mount asks the daemon, and a child closes what it inherits.
  write_file(pool.at("open"), "text");
  const Descriptor file = open_file(pool.at("open"), O_WRONLY);
  EXPECT_TRUE(succeeds(while_stopped(pool, [&] {
    auto waiter = std::async(std::launch::async, [&] { return ::fsync(file.get()); });
    Outcome outcome = unmount_by_helper(pool, {"-f"});
    EXPECT_EQ(waiter.get(), -1);
    return outcome;
  })));
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
}

TEST_F(Unmount, ForceClosesABusyPoolCleanly) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount();
  const Descriptor file = open_file(pool.at("open"), O_WRONLY | O_CREAT);
  write_at(file, 0, "never synced");
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", "--force", pool.mount_point()})));
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
  EXPECT_EQ(read_file(pool.at("open")), "never synced");
}

TEST_F(Unmount, NeedsNoControlChannel) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  const Words isolated = {"unshare", "--net", program_path(), "unmount", pool.mount_point()};
  pool.mount();
  EXPECT_TRUE(succeeds(run(isolated)));
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
  EXPECT_TRUE(succeeds(while_stopped(pool, [&] { return run(isolated + Words{"--force"}); })));
  EXPECT_FALSE(is_mounted(pool.mount_point()));
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
}

TEST_F(Unmount, TakesTheKernelsPermissionAndNotTheDaemons) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 3);
  pool.mount();
  EXPECT_TRUE(succeeds(run({"setpriv", "--reuid=61002", "--inh-caps=+sys_admin,+dac_read_search",
                            "--ambient-caps=+sys_admin,+dac_read_search", program_path(), "unmount",
                            pool.mount_point()})));
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
}

TEST_F(Unmount, RootClearsAwayAnotherUsersDeadMount) {
  LDPCFS_NEEDS_ROOT();
  const std::string point = directory("mnt");
  {
    const Descriptor device = open_file("/dev/fuse", O_RDWR);
    const std::string options =
        "rootmode=40000,user_id=65534,group_id=65534,fd=" + std::to_string(device.get());
    ASSERT_EQ(::mount("none", point.c_str(), "fuse.ldpcfs", 0, options.c_str()), 0);
  }
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", point})));
  EXPECT_FALSE(is_mounted(point));
}

}  // namespace
}  // namespace ldpcfs::test
