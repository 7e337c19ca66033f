// What a mount asks of the kernel, and the forms in which that is said.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/files/access_time.h"

namespace ldpcfs {

// The kernel always checks permissions itself (default_permissions).
struct SessionOptions {
  // The first column of /proc/mounts; any bytes. The type there is fuse.ldpcfs.
  std::string source = "ldpcfs";
  bool read_only = false;  // ro, rw
  Atime atime = Atime::kRelative;
  bool exec = true;      // exec, noexec
  bool sync = false;     // sync, async
  bool dirsync = false;  // dirsync
  // fusermount3 grants these two to root alone.
  bool suid = false;  // suid, nosuid
  bool dev = false;   // dev, nodev
  // Only root can turn it off.
  bool symfollow = true;  // symfollow, nosymfollow
  // An ordinary user needs user_allow_other in /etc/fuse.conf.
  bool allow_other = false;
  // For SELinux, each as context="LABEL".
  std::vector<std::string> contexts;
};

// The MS_ flags of mount(2), which are all that a remount can change.
std::uint64_t mount_flags_of(const SessionOptions& options);
// What mount(2) takes as text, but for the connection and its owner.
std::vector<std::string> kernel_options_of(const SessionOptions& options);
// The list for libfuse's -o. It has no word for strictatime or nosymfollow.
std::string libfuse_options_of(const SessionOptions& options);

}  // namespace ldpcfs
