// The pool that a command's POOL argument names, wherever it is open.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "fs/control/server.h"
#include "tools/daemon/finder.h"

namespace ldpcfs::tools {

// How long a pool that is named by its label or id may take to get all its members.
enum class Waiting { kOnlyIfTold, kAsMount };

class PoolHandle {
 public:
  // `pool` is from add_pool_argument(): a mount point, a label or id, or members. Unless another
  // process has the pool, it is opened here with `options`, whose `disks` is ignored.
  PoolHandle(const std::vector<std::string>& pool, OpenOptions options,
             Waiting waiting = Waiting::kOnlyIfTold);
  ~PoolHandle();

  PoolService& service();
  // Empty for a pool that is not mounted.
  std::string mount_point() const;

  // Lets other commands ask for the status of a pool that was opened here.
  void share();
  // Commits and releases a pool that was opened here. No other call may follow.
  void close();

 private:
  // Destroyed after the pool, because that is what tells a waiting command that it may go on.
  std::optional<ControlServer> server_;
  FoundPool found_;
};

// What any look at a pool opens it with: nothing is written, and no damage is too great.
OpenOptions options_for_reading();

}  // namespace ldpcfs::tools
