#include "tools/daemon/remount.h"

#include <fmt/core.h>
#include <sys/mount.h>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/daemon/finder.h"

namespace ldpcfs::tools {
namespace {

// The kernel lists no word for strictatime.
std::string atime_option_of(const Mount& mount) {
  for (const char* name : {"noatime", "relatime"}) {
    if (has_mount_option({mount.options}, name)) {
      return name;
    }
  }
  return "strictatime";
}

std::string advice_for(int error, const std::string& place) {
  if (error == EBUSY) {
    return fmt::format("files are open for writing; `fuser -vm {}` shows who has them", place);
  }
  return error == EPERM ? "remounting takes root" : describe_errno(error);
}

}  // namespace

void remount_pool(const std::string& mount_point, std::vector<std::string> option_lists,
                  OtherFlags others, UnknownOptions unknown) {
  const std::string place = shell_word(mount_point);
  const std::optional<Mount> mount = mount_at(mount_point);
  if (!mount) {
    throw Error(EINVAL, fmt::format("no pool is mounted on {}; mount it without remount", place));
  }
  option_lists.insert(option_lists.begin(),
                      {others == OtherFlags::kKeep ? mount->options : "", atime_option_of(*mount)});
  // An ordinary user's mount stays nosuid and nodev unless root says otherwise.
  const SessionOptions options =
      parse_mount_options(option_lists, mount->owner == 0, unknown).session;
  const std::uint64_t flags = mount_flags_of(options);

  const std::unique_ptr<ControlClient> daemon = connect_to_mount(*mount);
  if (!daemon) {
    throw Error(ENOTCONN,
                fmt::format("cannot reach the daemon of {0}; see `ldpcfs status {0}`", place));
  }
  // The daemon is asked first, because it may refuse, and can be turned back without fail.
  const std::uint64_t former = daemon->remount(flags);
  if (::mount(nullptr, mount->point.c_str(), nullptr, MS_REMOUNT | flags, nullptr) != 0) {
    const int error = errno;
    daemon->remount(former);
    throw Error(error, fmt::format("cannot remount {}: {}", place, advice_for(error, place)));
  }
  if (options.read_only) {
    daemon->sync();
  }
}

}  // namespace ldpcfs::tools
