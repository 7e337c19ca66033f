// ldpcfs mount
#include <fmt/core.h>
#include <unistd.h>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/daemon/background.h"
#include "tools/daemon/daemon.h"
#include "tools/daemon/daemon_log.h"
#include "tools/daemon/locator.h"
#include "tools/daemon/lookout.h"
#include "tools/daemon/paths.h"
#include "tools/daemon/remount.h"
#include "tools/pool/arguments.h"
#include "tools/pool/commands.h"

namespace ldpcfs::tools {
namespace {

constexpr const char* kMountNotes = R"(Options for -o, separated by commas:
  ro, noatime, nosuid, nodev, noexec   as for any filesystem
  strictatime, nosymfollow             likewise
  sync, dirsync     commit each change, or each change of a name, before it returns
  remount           change the options above on a mounted pool; name only the mount point
  context=LABEL     give all files this SELinux label
  allow_other       let other users in, as the files' permissions allow
  degraded          mount writable without a majority of the members, or with data lost
  rescue            mount read-only from whatever is left
  search=DIRS       with LABEL= or UUID=, look for members in DIR[:DIR...], as directories need
  wait=SECONDS      with LABEL= or UUID=, wait this long for all members (default: 30)
  disk=DISK         one more member; in fstab, list them all, with the source `none`
  hook=PROGRAM      run PROGRAM STATE MOUNTPOINT when the pool's health changes
  log=FILE          log to FILE instead of syslog
  media=KIND        hdd or ssd: whether the members spin (default: ask each disk)
  noautodefrag      do not defragment files while the pool is idle
  io=threads        do not use io_uring
  timeout=SECONDS   take out a member that does not answer for this long (default: 30))";

struct MountArguments {
  std::vector<std::string> paths;
  std::vector<std::string> option_lists;
  bool foreground = false;
  bool sloppy = false;
};

UnknownOptions unknown_options(const MountArguments& arguments) {
  return arguments.sloppy ? UnknownOptions::kWarn : UnknownOptions::kRefuse;
}

void name_members(const MountArguments& arguments, MountOptions& options) {
  if (!options.search.places.empty() || options.search.wait) {
    throw UsageError("search= and wait= are for a pool that is named by LABEL=NAME or UUID=ID");
  }
  std::vector<std::string>& disks = options.pool.disks;
  // systemd would make the mount depend on a disk in the first field of fstab.
  const bool unnamed = arguments.paths.front() == "none" && !disks.empty();
  disks.insert(disks.begin(), arguments.paths.begin() + (unnamed ? 1 : 0),
               arguments.paths.end() - 1);
  disks = absolute_paths(disks);
  // `mount -a` knows by this name that the line in fstab is already mounted.
  options.session.source = unnamed ? "none" : disks.front();
}

void name_pool(const PoolName& name, MountOptions& options) {
  if (!options.pool.disks.empty()) {
    throw UsageError(
        fmt::format("{} finds the members itself; write search= in place of disk=", name.text()));
  }
  options.search = with_fstab_defaults(name, options.search);
  options.search.wait = options.search.wait.value_or(kUsualWait);
  options.session.source = name.source();
}

// It starts threads, so it must not come before a fork.
void find_members(const PoolName& name, MountOptions& options) {
  std::string complaint;
  const std::optional<SeenPool> pool = locate_pool(options.host, name, options.search, complaint);
  if (!pool) {
    throw Error(ENOENT, complaint);
  }
  options.pool.disks = disks_to_open(options.host, *pool);
  options.pool.find_absent = std::bind_front(
      &Lookout::find, std::make_shared<Lookout>(options.host, options.search.places));
}

MountOptions options_for_daemon(const MountArguments& arguments,
                                const std::optional<PoolName>& name) {
  MountOptions options =
      parse_mount_options(arguments.option_lists, ::geteuid() == 0, unknown_options(arguments));
  // The kernel would refuse them, and one fstab should serve whether SELinux is on or off.
  if (!options.session.contexts.empty() && ::access("/sys/fs/selinux/enforce", F_OK) != 0) {
    log(Severity::kWarning, "SELinux is off, so the security context is ignored");
    options.session.contexts.clear();
  }
  if (name) {
    name_pool(*name, options);
  } else {
    name_members(arguments, options);
  }
  if (!options.log_file.empty()) {
    options.log_file = absolute_path(options.log_file);
  }
  if (options.hook.find('/') != std::string::npos) {
    options.hook = absolute_path(options.hook);
    // No reason to fail a boot, but the owner must not learn of it on the day a disk dies.
    if (::access(options.hook.c_str(), X_OK) != 0) {
      const std::string cause = describe_errno(errno);
      log(Severity::kWarning,
          fmt::format("the hook {} cannot be run: {}", shell_word(options.hook), cause));
    }
  }
  return options;
}

int run_mount(const MountArguments& arguments) {
  if (has_mount_option(arguments.option_lists, "remount")) {
    // mount(8) names the source too, and has merged the old options with the new already.
    remount_pool(absolute_path(arguments.paths.back()), arguments.option_lists,
                 arguments.paths.size() == 1 ? OtherFlags::kKeep : OtherFlags::kReset,
                 unknown_options(arguments));
    return 0;
  }
  if (arguments.paths.size() < 2) {
    throw UsageError(
        "name at least one member, or LABEL=NAME or UUID=ID, and then the mount point");
  }
  const std::optional<PoolName> name =
      pool_name_among({arguments.paths.begin(), arguments.paths.end() - 1});
  MountOptions options = options_for_daemon(arguments, name);
  const std::string mount_point = canonical_path(absolute_path(arguments.paths.back()));
  const auto daemon = [&](const std::function<void()>& ready) {
    start_daemon_log(options.log_file, !arguments.foreground);
    if (name) {
      find_members(*name, options);
    }
    run_daemon(options, mount_point, ready);
  };
  if (!arguments.foreground) {
    return run_in_background(daemon);
  }
  daemon([] {});
  return 0;
}

}  // namespace

void add_mount_command(Command program) {
  Command command = program.subcommand("mount", "Mount a pool, and return once it serves requests",
                                       "ldpcfs mount -o noatime,allow_other LABEL=tank /mnt/tank");
  const auto arguments = std::make_shared<MountArguments>();
  command.positional("PATH", arguments->paths,
                     "LABEL=NAME, UUID=ID, one member, or all to use; then the mount point");
  command.require("PATH");
  command.flag("-f,--foreground", arguments->foreground,
               "Stay in the foreground, and log to standard error");
  command.flag("-s,--sloppy", arguments->sloppy, "Only warn of mount options that are unknown");
  command.option("-o,--options", arguments->option_lists, "Mount options");
  command.value_name("-o", "OPTIONS");
  command.notes(kMountNotes);
  command.action([arguments] { return run_mount(*arguments); });
}

}  // namespace ldpcfs::tools
