// What helps an owner to pull the right disk. Ask only about members that are present: the path of
// one that is missing may lead to another disk by now.
#pragma once

#include <chrono>
#include <string>
#include <vector>

namespace ldpcfs::tools {

// Each is empty if it is not known, and is raw bytes from the disk's firmware. For a device that
// spans several disks, each lists theirs.
struct DiskFacts {
  std::string model;
  std::string serial;
};

struct SystemFolders {
  std::string sysfs = "/sys";
  std::string udev = "/run/udev";
};

// Of the disk under a member, which may be a partition, a mapped device or a directory. It asks
// only sysfs and udev's database, never throws, and does not wait for a disk that hangs.
DiskFacts disk_facts(const std::string& member_path, const SystemFolders& folders = {});

inline constexpr std::chrono::milliseconds kSmartPatience(3000);

// For each member "passed", "failing" or "asleep", as smartctl says of the disk under it; or "" if
// that is not installed, cannot tell, or takes longer than `patience`. It wakes no disk, asks all
// at once, and never throws.
std::vector<std::string> smart_verdicts(const std::vector<std::string>& member_paths,
                                        const SystemFolders& folders = {},
                                        std::chrono::milliseconds patience = kSmartPatience);

}  // namespace ldpcfs::tools
