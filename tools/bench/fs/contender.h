// The filesystems that `bench fs` compares, behind one interface.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tools/bench/scratch.h"

namespace ldpcfs::tools {

inline constexpr unsigned kBenchMembers = 8;

// Where a contender is set up. The scratch space is its alone, and outlives it.
struct Site {
  const Scratch& scratch;
  std::string mount_point;
  std::uint64_t member_bytes = 0;
};

// A new, unmounted filesystem. Its destructor takes away mounts, daemons and loop devices from
// whatever state it is in. The methods throw.
class FsContender {
 public:
  virtual ~FsContender() = default;

  virtual void mount() = 0;
  // Leaves nothing of the filesystem in its own caches.
  virtual void unmount() = 0;
  // The process that serves it, unless the kernel does.
  virtual std::optional<pid_t> daemon() const = 0;

  // Makes all that has been written durable.
  virtual void flush() = 0;
  // Verifies all data and parity.
  virtual void scrub();
  // Unmounted: deletes the first `count` members.
  virtual void lose_members(unsigned count);
  // Mounted without its first member: rebuilds that on a new disk.
  virtual void fix();
};

struct FsEntrant {
  std::string name;
  // Its configuration, for the report.
  std::string description;
  bool is_peer = false;
  // If not, it forgets all when it is unmounted, and nothing can be read back from it.
  bool keeps_data = true;
  // How many members a degraded run deletes; 0 if it has no redundancy.
  unsigned losses = 0;
  // Bytes stored for each byte of a file.
  double expansion = 1;
  // Why it cannot run here; empty if it can.
  std::string obstacle;
  // Empty for SnapRAID, which is no filesystem.
  std::function<std::unique_ptr<FsContender>(const Site&)> make;
};

// ldpc, raid5, raid6 and mirror.
std::vector<FsEntrant> ldpcfs_entrants();
FsEntrant btrfs_entrant();
FsEntrant zfs_fuse_entrant();
FsEntrant mergerfs_entrant();
FsEntrant null_entrant();

// As FsEntrant::obstacle, for a program that Debian has in `package`.
std::string missing_program(const std::string& program, const std::string& package);
// Throws if a root's path has one of `characters`, to which a peer would give a meaning.
void refuse_characters(const Scratch& scratch, const std::string& characters);

}  // namespace ldpcfs::tools
