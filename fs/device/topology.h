// How the machine's block devices and mounts rest on one another, as /sys and /proc tell it. Where
// those are not mounted, each device stands alone.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace ldpcfs {

// The bytes that a block device occupies, once partitions and loop devices are seen through.
struct Footprint {
  // Names a whole disk or a file.
  std::string base;
  std::uint64_t start = 0;
  std::uint64_t end = 0;

  bool overlaps(const Footprint& other) const;
  bool operator==(const Footprint&) const = default;
};

Footprint footprint_of(dev_t device);

std::string sysfs_folder(dev_t device);

// The whole disks under a partition or a device-mapper or md device; else the device itself.
std::vector<dev_t> disks_under(dev_t device);

// Of the partitions that the kernel lists on `device`.
std::vector<int> partition_numbers(dev_t device);

// False for a partition, and for a device of the device mapper, on which udev may map partitions
// that would then hold it.
bool takes_partitions(dev_t device);

// If `path` names a partition that begins at byte `start`, a path of its whole disk: beside it if
// it is a link like those of /dev/disk/by-id.
std::optional<std::string> disk_around(const std::string& path, std::uint64_t start);

// True only for a disk that is known to spin, or a device built on one.
bool is_rotational(dev_t device);

// Whether `device` is an NBD device, or is built on one.
bool rests_on_nbd(dev_t device);

// Whether `device` is zoned and takes writes only in sequence, as a host-managed SMR disk does.
bool is_host_managed(dev_t device);

// Whether `device` is a loop device whose file has been deleted.
bool has_lost_backing_file(dev_t device);

// The block device that holds `directory`, whose st_dev is `filesystem`; or else `filesystem`.
dev_t device_under(dev_t filesystem, const std::string& directory);

// The type, as /proc/mounts shows it, of the filesystem that holds a resolved `directory`.
std::string filesystem_type(const std::string& directory);

// The paths of the block devices that could be members: they have a size, and no other device is
// built on them.
std::vector<std::string> block_devices();

}  // namespace ldpcfs
