// ldpcfs unmount. The kernel does not wait for a FUSE daemon, so this does.
#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/syscall.h>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/daemon/detach.h"
#include "tools/daemon/finder.h"
#include "tools/daemon/paths.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"

namespace ldpcfs::tools {
namespace {

// A daemon that has not begun to close by then is still serving somebody.
constexpr std::chrono::seconds kUnmountGrace(10);
constexpr std::chrono::seconds kLazyUnmountGrace(1);
constexpr int kExitPatienceMs = 5000;

struct UnmountArguments {
  std::string mount_point;
  bool lazy = false;
};

void unmount_without_daemon(const Mount& mount, bool lazy) {
  if (is_dead(mount)) {
    log(Severity::kWarning,
        fmt::format("the daemon of {} had died; the pool is as of its last commit",
                    shell_word(mount.point)));
    detach_mount(mount, /*lazy=*/true);
    return;
  }
  // It lives in another network namespace. An fsync of any directory commits the whole pool.
  if (const Descriptor root{::open(mount.point.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
      !root || ::fsync(root.get()) != 0) {
    throw_errno("cannot make " + shell_word(mount.point) + " durable");
  }
  detach_mount(mount, lazy);
}

// The mount has gone from here, but its daemon goes on.
void sync_remaining_mount(ControlClient& daemon, ControlClient& watcher) {
  try {
    daemon.sync();
  } catch (const Error& error) {
    if (error.code() != ESHUTDOWN && error.code() != ECONNRESET) {
      throw;
    }
    watcher.await_release();
  }
}

void unmount_and_wait(const Mount& mount, bool lazy) {
  const std::unique_ptr<ControlClient> watcher = connect_to_mount(mount);
  const std::unique_ptr<ControlClient> daemon = connect_to_mount(mount);
  if (!watcher || !daemon) {
    return unmount_without_daemon(mount, lazy);
  }
  const Descriptor process(static_cast<int>(::syscall(SYS_pidfd_open, watcher->process(), 0)));
  watcher->watch();
  detach_mount(mount, lazy);
  if (mount_of_device(mount.device) && !watcher->await_closing(kLazyUnmountGrace)) {
    // A bind mount remains.
    sync_remaining_mount(*daemon, *watcher);
  } else if (watcher->await_closing(lazy ? kLazyUnmountGrace : kUnmountGrace)) {
    watcher->await_release();
    pollfd ended = {process.get(), POLLIN, 0};
    ::poll(&ended, 1, process ? kExitPatienceMs : 0);
  } else {
    sync_remaining_mount(*daemon, *watcher);
    log(Severity::kWarning,
        "all is durable, but open files or another mount namespace still keep the pool in use");
  }
}

int run_unmount(const UnmountArguments& arguments) {
  const std::string path = canonical_path(absolute_path(arguments.mount_point));
  if (const std::optional<Mount> mount = mount_at(path)) {
    unmount_and_wait(*mount, arguments.lazy);
  } else if (!await_former_daemon(path)) {
    throw Error(EINVAL,
                fmt::format("no pool is mounted on {}; `findmnt -t fuse.ldpcfs` lists those "
                            "that are",
                            shell_word(path)));
  }
  return 0;
}

}  // namespace

void add_unmount_command(Command program) {
  Command command = program.subcommand("unmount", "Unmount a pool, and return once all is durable",
                                       "ldpcfs unmount /mnt/tank");
  command.alias("umount");
  const auto arguments = std::make_shared<UnmountArguments>();
  command.positional("MOUNTPOINT", arguments->mount_point, "Where the pool is mounted");
  command.require("MOUNTPOINT");
  command.flag("-l,--lazy", arguments->lazy,
               "Detach it even if it is busy; the pool closes with its last open file");
  command.action([arguments] { return run_unmount(*arguments); });
}

}  // namespace ldpcfs::tools
