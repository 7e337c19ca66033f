// ldpcfs unmount. The kernel does not wait for a FUSE daemon, so this does. But no state
// of the daemon keeps the mount in place: the kernel alone decides who may take it away.
#include <fmt/core.h>
#include <poll.h>
#include <sys/syscall.h>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/daemon/detach.h"
#include "tools/daemon/finder.h"
#include "tools/daemon/paths.h"
#include "tools/daemon/pool_name.h"
#include "tools/daemon/timed_sync.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"
#include "tools/pool/mounted_pools.h"

namespace ldpcfs::tools {
namespace {

// A daemon that has not begun to close by then is still serving somebody.
constexpr std::chrono::seconds kUnmountGrace(10);
constexpr std::chrono::seconds kLazyUnmountGrace(1);
// A daemon cannot end while one of its threads is stuck on a hung disk.
constexpr int kExitPatienceMs = 1000;
// A greeting waits for no disk, so only a daemon that is not running at all misses these.
constexpr std::chrono::seconds kGreetingPatience(5);
constexpr std::chrono::seconds kHurriedGreetingPatience(1);
constexpr std::chrono::seconds kForcedPatience(3);

struct UnmountArguments {
  std::string mount_point;
  bool lazy = false;
  bool force = false;
};

// The mount has gone, and nothing says that its last changes are durable. That fails a plain
// unmount; the others are what is left to use on a daemon that is stuck.
void report_unconfirmed(const Mount& mount, Detach how, const Error& cause) {
  const std::string text =
      fmt::format("{} is unmounted, but its last changes may not be durable: {}",
                  shell_word(mount.point), cause.what());
  if (how == Detach::kPlain || cause.code() != ETIMEDOUT) {
    throw Error(cause.code(), text);
  }
  log(Severity::kWarning, text);
}

// The daemon has died, lives in another network namespace, or does not admit this user.
void unmount_without_daemon(const Mount& mount, Detach how) {
  const int error =
      sync_through_mount(mount.point, how == Detach::kPlain ? kAnswerPatience : kForcedPatience);
  if (error == ENOTCONN) {
    log(Severity::kWarning,
        fmt::format("the daemon of {} had died; the pool is as of its last commit",
                    shell_word(mount.point)));
    detach_mount(mount, Detach::kLazy);
    return;
  }
  detach_mount(mount, how);
  if (error == EACCES) {
    // Without allow_other the kernel keeps even root out, whether or not there is a daemon.
    log(Severity::kWarning,
        fmt::format("{} was another user's mount; its daemon was not waited for",
                    shell_word(mount.point)));
  } else if (error != 0) {
    report_unconfirmed(mount, how, Error(error, describe_errno(error)));
  }
}

void unmount_as_stranger(const Mount& mount, Detach how, const Error& refusal) {
  try {
    unmount_without_daemon(mount, how);
  } catch (const Error&) {
    if (mount_at(mount.point)) {
      throw Error(refusal.code(), refusal.what());
    }
    throw;
  }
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

void await_daemon(const Mount& mount, Detach how, ControlClient& daemon, ControlClient& watcher,
                  const Descriptor& process) {
  if (how != Detach::kPlain) {
    const auto patience = how == Detach::kForced ? kForcedPatience : kAnswerPatience;
    daemon.limit_waits(patience);
    watcher.limit_waits(patience);
  }
  if (mount_of_device(mount.device) && !watcher.await_closing(kLazyUnmountGrace)) {
    // A bind mount remains.
    sync_remaining_mount(daemon, watcher);
  } else if (watcher.await_closing(how == Detach::kPlain ? kUnmountGrace : kLazyUnmountGrace)) {
    watcher.await_release();
    pollfd ended = {process.get(), POLLIN, 0};
    ::poll(&ended, 1, process ? kExitPatienceMs : 0);
  } else {
    sync_remaining_mount(daemon, watcher);
    log(Severity::kWarning,
        "all is durable, but open files or another mount namespace still keep the pool in use");
  }
}

void unmount_and_wait(const Mount& mount, Detach how) {
  const auto patience = how == Detach::kPlain ? kGreetingPatience : kHurriedGreetingPatience;
  std::unique_ptr<ControlClient> watcher;
  std::unique_ptr<ControlClient> daemon;
  try {
    watcher = connect_to_mount(mount, patience);
    daemon = connect_to_mount(mount, patience);
  } catch (const Error& error) {
    if (error.code() == EACCES) {
      return unmount_as_stranger(mount, how, error);
    }
    detach_mount(mount, how);
    return report_unconfirmed(mount, how, error);
  }
  if (!watcher || !daemon) {
    return unmount_without_daemon(mount, how);
  }
  const Descriptor process(static_cast<int>(::syscall(SYS_pidfd_open, watcher->process(), 0)));
  watcher->watch();
  detach_mount(mount, how);
  try {
    await_daemon(mount, how, *daemon, *watcher, process);
  } catch (const Error& error) {
    if (error.code() != ETIMEDOUT) {
      throw;
    }
    report_unconfirmed(mount, how, error);
  }
}

// A daemon that is dead or stuck tells no label, but its mount may bear it.
std::string mount_point_named(const PoolName& name) {
  std::vector<std::string> points;
  for (const MountedStatus& pool : ask_mounted_pools(kHurriedGreetingPatience)) {
    if (pool.status ? name.matches(pool.status->id, pool.status->label)
                    : pool.mount.source == name.source()) {
      points.push_back(pool.mount.point);
    }
  }
  if (points.empty()) {
    throw Error(EINVAL, fmt::format("no pool with {} is mounted, or its daemon does not answer; "
                                    "name the mount point, as `findmnt -t fuse.ldpcfs` lists it",
                                    name.text()));
  }
  if (points.size() > 1) {
    throw Error(EINVAL, fmt::format("the pools on {} and {} both have {}; name the mount point",
                                    shell_word(points[0]), shell_word(points[1]), name.text()));
  }
  return points.front();
}

int run_unmount(const UnmountArguments& arguments) {
  const std::optional<PoolName> name = parse_pool_name(arguments.mount_point);
  const std::string path =
      name ? mount_point_named(*name) : canonical_path(absolute_path(arguments.mount_point));
  if (const std::optional<Mount> mount = mount_at(path)) {
    const Detach gently = arguments.lazy ? Detach::kLazy : Detach::kPlain;
    unmount_and_wait(*mount, arguments.force ? Detach::kForced : gently);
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
  command.positional("MOUNTPOINT", arguments->mount_point,
                     "Where the pool is mounted, or its LABEL=NAME or UUID=ID");
  command.require("MOUNTPOINT");
  command.flag("-l,--lazy", arguments->lazy,
               "Detach it even if it is busy; the pool closes with its last open file");
  command.flag("-f,--force", arguments->force,
               "Detach it whatever its daemon does; files that are open stop working");
  command.action([arguments] { return run_unmount(*arguments); });
}

}  // namespace ldpcfs::tools
