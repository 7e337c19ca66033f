// The kernel's list of mounted pools. Nothing here waits for a daemon, so it works on a dead mount.
#pragma once

#include <sys/types.h>

#include <cstdint>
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
  // As the kernel lists them: those of the filesystem, and then those of this mount of it.
  std::string options;
  std::string source;
};

struct FstabLine {
  std::string source;
  std::string point;
  std::string options;
};

// Those for pools.
std::vector<FstabLine> fstab_lines();

// The pools in a table of the kernel's mounts, in its order.
std::vector<Mount> mounted_pools(const std::string& table = "/proc/self/mountinfo");

// The pool that is mounted on `path` itself, by any spelling.
std::optional<Mount> mount_at(const std::string& path);
std::optional<Mount> mount_of_device(std::uint64_t device);

// Whether mount(8)'s own table says this in its last line for the canonical `mount_point`. Earlier
// lines are left over, and do not count.
bool is_in_utab(const std::string& source, const std::string& mount_point,
                const std::string& options);

// Whether its daemon has died. Unlike the rest, this waits for a live one to answer.
bool is_dead(const Mount& mount);

}  // namespace ldpcfs::tools
