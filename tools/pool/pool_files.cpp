#include "tools/pool/pool_files.h"

#include <fmt/core.h>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tools/pool/mounted_pools.h"

namespace ldpcfs::tools {

Mount mount_of_file(const std::string& path, struct stat& status) {
  if (::stat(path.c_str(), &status) != 0) {
    const int cause = errno;
    throw Error(cause, fmt::format("{}: {}", shell_word(path), describe_errno(cause)));
  }
  const std::optional<Mount> mount = mount_of_device(status.st_dev);
  if (!mount) {
    throw Error(EINVAL, fmt::format("{}: not in a mounted pool; `ldpcfs list` shows those",
                                    shell_word(path)));
  }
  return *mount;
}

void identify_files(std::vector<NamedFile>& files, const std::string& mount_point) {
  std::optional<std::uint64_t> device;
  for (NamedFile& file : files) {
    struct stat status {};
    const Mount mount = mount_of_file(file.path, status);
    // A bind mount has another place, and the same daemon.
    if (device != mount.device && connect_to_daemon(mount)->greeting().mount_point != mount_point) {
      throw Error(EXDEV,
                  fmt::format("{}: in the pool on {}, not in that on {}", shell_word(file.path),
                              shell_word(mount.point), shell_word(mount_point)));
    }
    device = mount.device;
    file.inode = status.st_ino;
  }
}

}  // namespace ldpcfs::tools
