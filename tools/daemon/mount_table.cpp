#include "tools/daemon/mount_table.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <charconv>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <thread>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "tools/daemon/child.h"

namespace ldpcfs::tools {
namespace {

// A process that has just ended may hold its files a moment longer.
constexpr int kUnmountAttempts = 20;
constexpr std::chrono::milliseconds kUnmountPause(50);

// The kernel writes white space and backslashes as \ooo.
std::string without_octal_escapes(const std::string& field) {
  std::string text;
  for (std::size_t i = 0; i < field.size(); ++i) {
    unsigned byte = static_cast<unsigned char>(field[i]);
    if (field[i] == '\\' && i + 3 < field.size()) {
      std::from_chars(&field[i + 1], &field[i + 4], byte, 8);
      i += 3;
    }
    text += static_cast<char>(byte);
  }
  return text;
}

std::optional<Mount> parse_mount_line(const std::string& line) {
  constexpr std::string_view kOwner = ",user_id=";
  const std::size_t owner = line.rfind(kOwner);
  if (line.find(" - fuse.ldpcfs ") == std::string::npos || owner == std::string::npos) {
    return std::nullopt;
  }
  std::istringstream fields(line);
  std::string skipped;
  std::string point;
  unsigned major_number = 0;
  unsigned minor_number = 0;
  char colon = 0;
  fields >> skipped >> skipped >> major_number >> colon >> minor_number;
  // Not by >>, which would also stop at a carriage return or a form feed in a path.
  fields.ignore();
  std::getline(std::getline(fields, skipped, ' '), point, ' ');
  Mount mount = {makedev(major_number, minor_number), without_octal_escapes(point)};
  std::from_chars(&line[owner + kOwner.size()], line.data() + line.size(), mount.owner);
  return mount;
}

std::vector<Mount> mounted_pools() {
  std::ifstream table("/proc/self/mountinfo");
  return parse_mounts(table);
}

// From the kernel's cache, which always knows these two numbers.
std::optional<std::pair<std::uint64_t, std::uint64_t>> device_and_inode(const std::string& path) {
  struct statx status {};
  if (::statx(AT_FDCWD, path.c_str(), AT_STATX_DONT_SYNC, STATX_INO, &status) != 0) {
    return std::nullopt;
  }
  return std::pair(makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino);
}

bool is_in_utab(const std::string& mount_point) {
  std::ifstream table("/run/mount/utab");
  for (std::string line; std::getline(table, line);) {
    std::istringstream fields(line);
    for (std::string field; std::getline(fields, field, ' ');) {
      if (without_octal_escapes(field) == "TARGET=" + mount_point) {
        return true;
      }
    }
  }
  return false;
}

void detach_as_user(const Mount& mount, bool lazy) {
  const std::vector<std::string> command = {"fusermount3", lazy ? "-uz" : "-u", "--", mount.point};
  if (wait_for_child(start_child(command)) != 0) {
    throw Error(EBUSY, fmt::format("cannot unmount {0}; `fuser -vm {0}` shows who is using it",
                                   shell_word(mount.point)));
  }
}

}  // namespace

std::vector<Mount> parse_mounts(std::istream& table) {
  std::vector<Mount> mounts;
  for (std::string line; std::getline(table, line);) {
    if (std::optional<Mount> mount = parse_mount_line(line)) {
      mounts.push_back(std::move(*mount));
    }
  }
  return mounts;
}

std::optional<Mount> mount_at(const std::string& path) {
  const std::string point = canonical_path(path);
  std::optional<Mount> topmost;
  for (const Mount& mount : mounted_pools()) {
    if (mount.point == point) {
      topmost = mount;
    }
  }
  // Another filesystem may cover it.
  const auto seen = topmost ? device_and_inode(point) : std::nullopt;
  return seen && seen->first != topmost->device ? std::nullopt : topmost;
}

std::optional<Mount> mount_of_device(std::uint64_t device) {
  for (const Mount& mount : mounted_pools()) {
    if (mount.device == device) {
      return mount;
    }
  }
  return std::nullopt;
}

bool is_dead(const Mount& mount) {
  struct statfs answer {};
  return ::statfs(mount.point.c_str(), &answer) != 0 &&
         (errno == ENOTCONN || errno == ECONNABORTED);
}

bool is_same_disk(const std::string& first, const std::string& second) {
  std::error_code ignored;
  return canonical_path(first) == canonical_path(second) ||
         std::filesystem::equivalent(first, second, ignored);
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

// umount(8) takes the type from statfs(2), which says only "fuse", unless its own table has a line
// for the mount point. A pretended mount adds that line and does nothing else. One that is left
// over is harmless: it only makes umount look the type up in the kernel's table.
void route_umount_to_helper(const std::string& mount_point) {
  if (::geteuid() != 0 || ::access("/sbin/umount.fuse.ldpcfs", X_OK) != 0 ||
      is_in_utab(mount_point)) {
    return;
  }
  try {
    const std::vector<std::string> command = {"mount", "-i",          "-f",       "-c",
                                              "-t",    "fuse.ldpcfs", "-o",       "x-ldpcfs",
                                              "--",    "none",        mount_point};
    if (wait_for_child(start_child(command)) != 0) {
      throw Error(EIO, "mount --fake failed");
    }
  } catch (const Error& error) {
    log(Severity::kWarning,
        fmt::format("{}; so use `ldpcfs unmount`, as umount will not wait until all is durable",
                    error.what()));
  }
}

void detach_mount(const Mount& mount, bool lazy) {
  const int flags = UMOUNT_NOFOLLOW | (lazy ? MNT_DETACH : 0);
  for (int attempt = 1; ::umount2(mount.point.c_str(), flags) != 0; ++attempt) {
    if (errno == EPERM) {
      return detach_as_user(mount, lazy);
    }
    if (errno != EBUSY) {
      throw_errno("cannot unmount " + shell_word(mount.point));
    }
    if (attempt == kUnmountAttempts) {
      throw Error(EBUSY, fmt::format("{0} is busy; `fuser -vm {0}` shows who is using it",
                                     shell_word(mount.point)));
    }
    std::this_thread::sleep_for(kUnmountPause);
  }
}

}  // namespace ldpcfs::tools
