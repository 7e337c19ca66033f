// How a mount begins and ends, its options, and whom it tells.
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Daemon = MountTest;

// Stands where systemd would.
class NotificationSocket {
 public:
  explicit NotificationSocket(const std::string& path)
      : socket_(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0)) {
    sockaddr_un address = {AF_UNIX, {}};
    path.copy(address.sun_path, sizeof address.sun_path - 1);
    if (::bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) != 0) {
      throw_errno(path);
    }
  }

  bool hears(const std::string& text) {
    return eventually([&] {
      std::string message(1024, '\0');
      message.resize(std::max<ssize_t>(0, ::read(socket_.get(), message.data(), message.size())));
      heard_ += message;
      return contains(heard_, text);
    });
  }

 private:
  Descriptor socket_;
  std::string heard_;
};

bool file_comes_to_hold(const std::string& path, const std::string& text) {
  return eventually(
      [&] { return std::filesystem::exists(path) && contains(read_file(path), text); });
}

TEST_F(Daemon, MountReturnsServingAndUnmountReturnsDurable) {
  TestPool pool(*this, 4);
  const Outcome mounted = ldpcfs({"mount", pool.member(3), pool.mount_point()});
  ASSERT_TRUE(succeeds(mounted));
  EXPECT_EQ(mounted.out + mounted.err, "");
  ASSERT_TRUE(is_mounted(pool.mount_point()));
  FileSet files;
  files.write(pool.mount_point(), "never synced", 3 * kMiB + 5);
  ASSERT_TRUE(succeeds(ldpcfs({"unmount", pool.mount_point()})));

  // A copy made at this instant has no daemon to wait for.
  TestPool copy({}, directory("copy/mnt"));
  for (unsigned index = 0; index < 4; ++index) {
    copy.members().push_back(path("copy/" + std::to_string(index)));
    copy_member(pool.member(index), copy.member(index));
  }
  copy.mount();
  EXPECT_TRUE(files.intact(copy.mount_point()));
}

TEST_F(Daemon, ACommandAfterABareFusermountWaitsForTheDaemon) {
  TestPool pool(*this, 4);
  FileSet files;
  for (const std::string verb : {"fsck", "status", "scrub", "mount"}) {
    ASSERT_TRUE(succeeds(pool.command("mount", {pool.mount_point()})));
    files.write(pool.mount_point(), verb, 8 * kMiB);
    ASSERT_TRUE(succeeds(run({"fusermount3", "-u", pool.mount_point()})));
    EXPECT_TRUE(
        succeeds(pool.command(verb, verb == "mount" ? Words{pool.mount_point()} : Words{})));
  }
  EXPECT_TRUE(files.intact(pool.mount_point()));
  pool.unmount();
}

TEST_F(Daemon, UnmountRefusesABusyMountUnlessLazy) {
  TestPool pool(*this, 3);
  pool.mount();
  Descriptor file = open_file(pool.at("open"), O_WRONLY | O_CREAT);
  EXPECT_TRUE(refuses(ldpcfs({"unmount", pool.mount_point()}), "fuser"));
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", "--lazy", pool.mount_point()})));
  EXPECT_FALSE(is_mounted(pool.mount_point()));
  write_at(file, 0, "late");
  file = {};
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  pool.mount();
  EXPECT_EQ(read_file(pool.at("open")), "late");
}

TEST_F(Daemon, ADeadMountIsExplainedAndCanBeUnmounted) {
  TestPool pool(*this, 3);
  pool.mount();
  pool.crash();
  EXPECT_TRUE(refuses(ldpcfs({"status", pool.mount_point()}), "has died"));
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", pool.mount_point()})));
  EXPECT_FALSE(is_mounted(pool.mount_point()));
}

TEST_F(Daemon, NotifiesReadinessAndStopsCleanlyOnSigterm) {
  TestPool pool(*this, 3);
  NotificationSocket manager(path("notify"));
  pool.mount_from(pool.members(), "", {.environment = {"NOTIFY_SOCKET=" + path("notify")}});
  EXPECT_TRUE(manager.hears("READY=1"));
  EXPECT_TRUE(manager.hears("STATUS=healthy"));
  const Descriptor file = open_file(pool.at("still open"), O_WRONLY | O_CREAT);
  write_at(file, 0, "never synced");

  pool.daemon().signal(SIGTERM);
  EXPECT_TRUE(succeeds(pool.daemon().wait()));
  EXPECT_TRUE(manager.hears("STOPPING=1"));
  EXPECT_FALSE(is_mounted(pool.mount_point()));
  pool.mount();
  EXPECT_EQ(read_file(pool.at("still open")), "never synced");
}

TEST_F(Daemon, RunsTheHookWithoutAShellAndLogsWhenHealthChanges) {
  TestPool pool(*this, 3, {"--label", "$(touch x); y"});
  const std::string hook = path("my hook; true");
  write_script(hook, R"(echo "$1|$2|$LDPCFS_LABEL|$LDPCFS_MISSING" >> )" + path("calls"));
  const std::string options = "hook=" + hook + ",log=" + path("log");
  ASSERT_TRUE(succeeds(pool.command("mount", {"-o", options, pool.mount_point()})));
  const std::string middle = "|" + pool.mount_point() + "|$(touch x); y|";

  pool.wipe(1);
  write_file(pool.at("file"), "text");
  EXPECT_TRUE(file_comes_to_hold(path("calls"), "degraded" + middle + pool.member(1) + "\n"));
  EXPECT_TRUE(file_comes_to_hold(path("log"), "is degraded"));
  EXPECT_TRUE(exits(pool.command("fsck", {"-y", "--spare", pool.member(1)}), 1));
  EXPECT_TRUE(file_comes_to_hold(path("calls"), "healthy" + middle + "\n"));
  pool.unmount();
}

TEST_F(Daemon, AReadOnlyMountWritesNothing) {
  TestPool pool(*this, 3);
  const FileSet files = mount_and_fill(pool, kMiB);
  pool.unmount();
  corrupt_at_random(pool.member(0), 10, 1);
  const auto fingerprints = [&] {
    return std::pair(fingerprint(pool.member(0)), fingerprint(pool.member(1)));
  };
  const auto before = fingerprints();

  pool.mount("ro");
  EXPECT_TRUE(files.intact(pool.mount_point()));
  EXPECT_EQ(errno_of([&] { write_file(pool.at("new"), "text"); }), EROFS);
  EXPECT_TRUE(refuses(pool.command("fsck", {"-y"}), "read-only"));
  pool.unmount();
  EXPECT_TRUE(succeeds(pool.command("status")));
  EXPECT_TRUE(exits(pool.command("fsck", {"-n"}), 4));
  EXPECT_EQ(fingerprints(), before);
}

TEST_F(Daemon, PassesMountFlagsToTheKernelAndIgnoresFstabWords) {
  TestPool pool(*this, 3);
  pool.mount("defaults,nofail,x-systemd.device-timeout=5s,noatime,nosuid,nodev,noexec,io=threads");
  for (const char* flag : {"noatime", "nosuid", "nodev", "noexec"}) {
    EXPECT_TRUE(contains(mount_flags(pool.mount_point()), flag));
  }
  EXPECT_EQ(pool.status()["io"].text(), "threads");
  write_script(pool.at("script"), "true");
  EXPECT_NE(::access(pool.at("script").c_str(), X_OK), 0);
}

TEST_F(Daemon, MountsAsAHelperEvenIfTheMemberInFstabIsGone) {
  TestPool pool(*this, 3);
  pool.wipe(0);
  const std::string options = "rw,disk=" + pool.member(1) + ",disk=" + pool.member(2);
  EXPECT_TRUE(succeeds(ldpcfs({"-a", pool.member(1)}, {.name = "fsck.ldpcfs"})));
  ASSERT_TRUE(succeeds(
      ldpcfs({pool.member(0), pool.mount_point(), "-n", "-o", options}, {.name = "mount.ldpcfs"})));
  write_file(pool.at("file"), "text");
  EXPECT_TRUE(succeeds(ldpcfs({pool.mount_point(), "-n"}, {.name = "umount.fuse.ldpcfs"})));
  ASSERT_TRUE(
      succeeds(ldpcfs({"none", pool.mount_point(), "-o", options}, {.name = "mount.ldpcfs"})));
  EXPECT_EQ(run({"findmnt", "-no", "SOURCE", pool.mount_point()}).out, "none\n");
  pool.unmount();
  EXPECT_FALSE(is_mounted(pool.mount_point()));
}

TEST_F(Daemon, AnotherUserMayUseTheFilesButNotManageThePool) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool(*this, 4);
  pool.mount("allow_other");
  write_file(pool.at("public"), "text");
  const Launch stranger = {.user = kNobody};
  EXPECT_EQ(run({"cat", pool.at("public")}, stranger).out, "text");
  for (const Words& request : {Words{"status"}, Words{"scrub"}, Words{"convert", "--parity", "2"},
                               Words{"remove", "--disk", pool.member(0)}, Words{"unmount"}}) {
    EXPECT_TRUE(
        refuses(ldpcfs(request + Words{pool.mount_point()}, stranger), "permission denied"));
  }
  EXPECT_EQ(pool.status()["members"].items().size(), 4U);
  EXPECT_EQ(pool.tolerance(), 1U);
}

TEST_F(Daemon, AnOrdinaryUserMountsAndManagesAPoolOfTheirOwn) {
  LDPCFS_NEEDS_ROOT();
  const Words disks = {directory("a"), directory("b"), directory("c")};
  const std::string point = directory("mnt");
  for (const std::string& owned : disks + Words{point}) {
    ASSERT_EQ(::chown(owned.c_str(), kNobody, kNobody), 0);
  }
  const Launch owner = {.user = kNobody};
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create"} + disks, owner)));
  EXPECT_TRUE(succeeds(ldpcfs({"scrub", disks[0]}, owner)));
  if (run({"test", "-w", "/dev/fuse"}, owner).status != 0) {
    EXPECT_TRUE(refuses(ldpcfs({"mount", disks[0], point}, owner), "/dev/fuse"));
    return;
  }
  ASSERT_TRUE(succeeds(ldpcfs({"mount", disks[0], point}, owner)));
  EXPECT_TRUE(succeeds(run({"touch", point + "/file"}, owner)));
  EXPECT_TRUE(succeeds(ldpcfs({"scrub", point}, owner)));
  EXPECT_TRUE(succeeds(ldpcfs({"status", "--check", point})));
  EXPECT_TRUE(succeeds(ldpcfs({"unmount", point}, owner)));
}

}  // namespace
}  // namespace ldpcfs::test
