#include "tools/daemon/paths.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <filesystem>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/device/partition_table.h"
#include "fs/device/topology.h"

namespace ldpcfs::tools {

// From the kernel's cache, which always knows these two numbers.
std::optional<std::pair<std::uint64_t, std::uint64_t>> device_and_inode(const std::string& path) {
  struct statx status {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, STATX_INO, &status) != 0) {
    return std::nullopt;
  }
  return std::pair(makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino);
}

bool is_same_disk(const std::string& first, const std::string& second) {
  std::error_code ignored;
  if (canonical_path(first) == canonical_path(second) ||
      std::filesystem::equivalent(first, second, ignored)) {
    return true;
  }
  // The partition in a member's own table stands for its disk.
  const std::optional<std::string> whole = disk_around(second, kPartitionStart);
  return whole && canonical_path(first) == canonical_path(*whole);
}

std::string canonical_path(const std::string& path) {
  if (path.empty()) {
    throw Error(ENOENT, "an empty string is not a path");
  }
  // Unlike realpath(3), O_PATH asks nothing of the filesystem that the path ends on.
  const Descriptor handle(::open(path.c_str(), O_PATH | O_CLOEXEC));
  if (handle) {
    return std::filesystem::read_symlink(fmt::format("/proc/self/fd/{}", handle.get()));
  }
  std::filesystem::path whole = std::filesystem::absolute(path);
  if (!whole.has_filename()) {
    whole = whole.parent_path();
  }
  return (canonical_path(whole.parent_path()) / whole.filename()).lexically_normal();
}

bool lies_within(const std::string& path, const std::string& directory) {
  const auto wanted = device_and_inode(directory);
  for (std::filesystem::path step = path;; step = step.parent_path()) {
    if (step == directory || (wanted && device_and_inode(step) == wanted)) {
      return true;
    }
    if (!step.has_relative_path()) {
      return false;
    }
  }
}

}  // namespace ldpcfs::tools
