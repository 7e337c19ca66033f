// Serves an image through FUSE as one file that answers when a Drive would.
//
// Each disk has a process of its own. Were the server a thread of the benchmark, killing that would
// leave its other threads waiting for ever for their disks.
#pragma once

#include <sys/ioctl.h>

#include <string>
#include <vector>

#include "tools/bench/hdd/drive.h"

namespace ldpcfs::tools {

// `ldpcfs-bench --serve-drive IMAGE FILE SLOWDOWN` is the server. It is not for users.
inline constexpr const char* kServeDriveFlag = "--serve-drive";

// The ioctls of the served file. It starts with its delays off.
inline constexpr unsigned kGetDriveCounts = _IOR('d', 1, DriveCounts);
inline constexpr unsigned kDriveDelaysOn = _IO('d', 2);
inline constexpr unsigned kDriveDelaysOff = _IO('d', 3);

// Takes what follows the flag. Mounts on FILE, and returns an exit status once that is unmounted.
int serve_drive(const std::vector<std::string>& arguments);

}  // namespace ldpcfs::tools
