// The kernel's list of mounted pools. Nothing here waits for a daemon, so it works on a dead mount.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <istream>
#include <optional>
#include <string>
#include <vector>

namespace ldpcfs::tools {

struct Mount {
  // Shared by the bind mounts of one mount.
  std::uint64_t device = 0;
  std::string point;
  // Who mounted it.
  uid_t owner = 0;
};

// The pools in a table in the format of /proc/self/mountinfo, in its order.
std::vector<Mount> parse_mounts(std::istream& table);

// The pool that is mounted on `path` itself, by any spelling.
std::optional<Mount> mount_at(const std::string& path);
std::optional<Mount> mount_of_device(std::uint64_t device);

// Whether its daemon has died. Unlike the rest, this waits for a live one to answer.
bool is_dead(const Mount& mount);

// Whether the two are spellings of one path, which need not exist.
bool is_same_disk(const std::string& first, const std::string& second);

// Absolute and without symbolic links, as far as `path` exists.
std::string canonical_path(const std::string& path);

// Whether the canonical `path` is `directory` or lies below it, also by way of a bind mount.
bool lies_within(const std::string& path, const std::string& directory);

// Makes a plain `umount` of the canonical `mount_point` by root run umount.fuse.ldpcfs, which waits
// for the daemon. Call it before mounting. A failure is only logged.
void route_umount_to_helper(const std::string& mount_point);

// Asks the kernel, through fusermount3 for an ordinary user. Does not wait for the daemon. With
// `lazy`, files that are open do not stand in the way. Throws Error.
void detach_mount(const Mount& mount, bool lazy);

}  // namespace ldpcfs::tools
