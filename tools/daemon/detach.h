// The two ways in which a mount is taken away: by this program, and by umount(8).
#pragma once

#include <string>

#include "tools/daemon/mount_table.h"

namespace ldpcfs::tools {

// Makes a plain `umount` of the canonical `mount_point` by root run umount.fuse.ldpcfs, which waits
// for the daemon. With `network`, makes systemd unmount it before the network goes. Call it before
// mounting. A failure is only logged.
void record_in_utab(const std::string& source, const std::string& mount_point, bool network);

enum class Detach {
  kPlain,
  // Files that are open do not stand in the way.
  kLazy,
  // Nor do they go on working: all requests fail, also those that wait for the daemon.
  kForced,
};

// Asks the kernel, through fusermount3 for an ordinary user. Does not wait for the daemon. Throws
// Error.
void detach_mount(const Mount& mount, Detach how);

}  // namespace ldpcfs::tools
