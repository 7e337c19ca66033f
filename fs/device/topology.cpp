#include "fs/device/topology.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <libmount.h>
#include <linux/major.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <memory>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/device/paths.h"

namespace ldpcfs {
namespace {

// The unit of sysfs, whatever the device's own sector size.
constexpr std::uint64_t kSysfsSectorBytes = 512;

// Empty if there is no such attribute.
std::string sysfs_text(const std::string& path) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::array<char, PATH_MAX> text{};
  const ssize_t length = file ? ::read(file.get(), text.data(), text.size()) : 0;
  // Each ends with a newline.
  return {text.data(), length > 0 ? static_cast<std::size_t>(length - 1) : 0};
}

std::uint64_t sysfs_number(const std::string& path) {
  return std::strtoull(sysfs_text(path).c_str(), nullptr, 10);
}

std::vector<std::string> sysfs_names(const std::string& path) {
  try {
    return names_in(path);
  } catch (const Error&) {
    return {};
  }
}

dev_t sysfs_device(const std::string& folder) {
  const std::string text = sysfs_text(folder + "/dev");
  char* rest = nullptr;
  const unsigned long high = std::strtoul(text.c_str(), &rest, 10);
  return *rest == ':' ? makedev(high, std::strtoul(rest + 1, nullptr, 10)) : 0;
}

dev_t whole_disk(dev_t device) {
  const std::string folder = sysfs_folder(device);
  return sysfs_number(folder + "/partition") != 0 ? sysfs_device(folder + "/..") : device;
}

std::string backing_file(dev_t device) {
  return sysfs_text(sysfs_folder(whole_disk(device)) + "/loop/backing_file");
}

// Virtual disks claim to spin whatever lies behind them. Only a SCSI, SATA or USB disk has a type.
bool disk_spins(dev_t disk) {
  constexpr std::array<std::string_view, 10> kVirtualMakes = {
      "QEMU",   "VMware", "VBOX",    "Msft",   "Virtual",
      "Google", "Amazon", "LIO-ORG", "ORACLE", "BHYVE"};
  const std::string folder = sysfs_folder(disk);
  if (sysfs_number(folder + "/queue/rotational") == 0 ||
      sysfs_text(folder + "/device/type") != "0") {
    return false;
  }
  const std::string make =
      sysfs_text(folder + "/device/vendor") + sysfs_text(folder + "/device/model");
  return std::none_of(kVirtualMakes.begin(), kVirtualMakes.end(),
                      [&](std::string_view name) { return make.find(name) != std::string::npos; });
}

struct MountLine {
  std::string source;
  std::string type;
};

MountLine mount_holding(const std::string& directory) {
  // libmount's own search would stat the path, which may be on a hung disk.
  const std::unique_ptr<libmnt_table, void (*)(libmnt_table*)> table(
      ::mnt_new_table_from_file("/proc/self/mountinfo"), ::mnt_unref_table);
  const std::unique_ptr<libmnt_iter, void (*)(libmnt_iter*)> place(::mnt_new_iter(MNT_ITER_FORWARD),
                                                                   ::mnt_free_iter);
  const auto text = [](const char* field) -> std::string {
    return field == nullptr ? "" : field;
  };
  const std::string inside = child_path(directory, "");
  libmnt_fs* entry = nullptr;
  MountLine found;
  std::size_t longest = 0;
  while (table && place && ::mnt_table_next_fs(table.get(), place.get(), &entry) == 0) {
    const std::string top = child_path(text(::mnt_fs_get_target(entry)), "");
    if (top.size() >= longest && inside.starts_with(top)) {
      longest = top.size();
      found = {text(::mnt_fs_get_source(entry)), text(::mnt_fs_get_fstype(entry))};
    }
  }
  return found;
}

}  // namespace

std::string sysfs_folder(dev_t device) {
  return fmt::format("/sys/dev/block/{}:{}", major(device), minor(device));
}

bool Footprint::overlaps(const Footprint& other) const {
  return base == other.base && start < other.end && other.start < end;
}

Footprint footprint_of(dev_t device) {
  const std::string folder = sysfs_folder(device);
  const dev_t disk = whole_disk(device);
  Footprint footprint;
  footprint.base = fmt::format("block {}", disk);
  footprint.start = sysfs_number(folder + "/start") * kSysfsSectorBytes;

  struct stat file {};
  if (::stat(backing_file(disk).c_str(), &file) == 0) {
    footprint.start += sysfs_number(sysfs_folder(disk) + "/loop/offset");
    if (S_ISBLK(file.st_mode)) {
      const Footprint lower = footprint_of(file.st_rdev);
      footprint.base = lower.base;
      footprint.start += lower.start;
    } else {
      footprint.base = fmt::format("file {}:{}", file.st_dev, file.st_ino);
    }
  }
  const std::uint64_t sectors = std::max<std::uint64_t>(sysfs_number(folder + "/size"), 1);
  footprint.end = footprint.start + sectors * kSysfsSectorBytes;
  return footprint;
}

std::vector<dev_t> disks_under(dev_t device) {
  const dev_t disk = whole_disk(device);
  const std::string parts = sysfs_folder(disk) + "/slaves";
  std::vector<dev_t> disks;
  for (const std::string& name : sysfs_names(parts)) {
    const std::vector<dev_t> lower = disks_under(sysfs_device(child_path(parts, name)));
    disks.insert(disks.end(), lower.begin(), lower.end());
  }
  if (disks.empty()) {
    disks.push_back(disk);
  }
  return disks;
}

std::vector<int> partition_numbers(dev_t device) {
  const std::string folder = sysfs_folder(device);
  std::vector<int> numbers;
  for (const std::string& name : sysfs_names(folder)) {
    if (const auto number = sysfs_number(child_path(folder, name) + "/partition"); number != 0) {
      numbers.push_back(static_cast<int>(number));
    }
  }
  return numbers;
}

bool takes_partitions(dev_t device) {
  return whole_disk(device) == device && sysfs_names(sysfs_folder(device) + "/dm").empty();
}

std::optional<std::string> disk_around(const std::string& path, std::uint64_t start) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0 ||
      sysfs_number(sysfs_folder(status.st_rdev) + "/start") * kSysfsSectorBytes != start) {
    return std::nullopt;
  }
  const dev_t disk = whole_disk(status.st_rdev);
  std::string name = resolved_path(sysfs_folder(disk));
  name.erase(0, name.rfind('/') + 1);
  std::replace(name.begin(), name.end(), '!', '/');
  for (const std::string& whole : {path.substr(0, path.rfind("-part")), "/dev/" + name}) {
    if (::stat(whole.c_str(), &status) == 0 && S_ISBLK(status.st_mode) && status.st_rdev == disk) {
      return whole;
    }
  }
  return std::nullopt;
}

bool is_rotational(dev_t device) {
  const std::vector<dev_t> disks = disks_under(device);
  return std::any_of(disks.begin(), disks.end(), disk_spins);
}

// Not the disks under it: dm-zoned makes an ordinary device of such a disk.
bool rests_on_nbd(dev_t device) {
  return std::ranges::any_of(disks_under(device),
                             [](dev_t disk) { return major(disk) == NBD_MAJOR; });
}

bool is_host_managed(dev_t device) {
  return sysfs_text(sysfs_folder(whole_disk(device)) + "/queue/zoned") == "host-managed";
}

bool has_lost_backing_file(dev_t device) {
  return backing_file(device).ends_with(" (deleted)");
}

dev_t device_under(dev_t filesystem, const std::string& directory) {
  // Major 0 is for filesystems, btrfs among them, whose number is not that of a block device.
  if (major(filesystem) != 0) {
    return filesystem;
  }
  const std::string source = mount_holding(directory).source;
  struct stat status {};
  const bool found = source.starts_with("/dev/") && ::stat(source.c_str(), &status) == 0 &&
                     S_ISBLK(status.st_mode);
  return found ? status.st_rdev : filesystem;
}

std::string filesystem_type(const std::string& directory) {
  return mount_holding(directory).type;
}

std::vector<std::string> block_devices() {
  std::vector<std::string> paths;
  for (std::string name : sysfs_names("/sys/class/block")) {
    const std::string folder = "/sys/class/block/" + name;
    // Opening an optical or floppy drive is slow and moves it. A part of an md or multipath device
    // shows the same bytes as the whole.
    if (name.starts_with("sr") || name.starts_with("fd") || sysfs_number(folder + "/size") == 0 ||
        !sysfs_names(folder + "/holders").empty()) {
      continue;
    }
    std::replace(name.begin(), name.end(), '!', '/');
    const std::string path = "/dev/" + name;
    struct stat status {};
    if (::stat(path.c_str(), &status) == 0 && S_ISBLK(status.st_mode)) {
      paths.push_back(path);
    }
  }
  return paths;
}

}  // namespace ldpcfs
