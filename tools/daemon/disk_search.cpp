#include "tools/daemon/disk_search.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <filesystem>
#include <fstream>

#include "fs/device/image.h"
#include "fs/device/paths.h"
#include "fs/device/topology.h"
#include "tools/daemon/mount_table.h"

namespace ldpcfs::tools {
namespace {

// A disk has a version, and a directory that is none may have entries.
struct Place {
  std::optional<DiskVersion> version;
  std::string resolved;
  std::vector<std::string> entries;
};

std::string block_attribute(dev_t device, const char* name) {
  std::string text;
  std::ifstream(sysfs_folder(device) + "/" + name) >> text;
  return text;
}

// A part of an md or multipath device shows the same bytes as the whole.
bool is_part_of_another_device(dev_t device) {
  std::error_code error;
  return !std::filesystem::is_empty(sysfs_folder(device) + "/holders", error) && !error;
}

// A file's number is soon used again, but not with the same time of birth.
DiskVersion version_of_file(const std::string& path) {
  struct statx status {};
  ::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME | STATX_MTIME, &status);
  return {fmt::format("{}:{} {} {}.{}", status.stx_dev_major, status.stx_dev_minor, status.stx_ino,
                      status.stx_btime.tv_sec, status.stx_btime.tv_nsec),
          fmt::format("{}.{}", status.stx_mtime.tv_sec, status.stx_mtime.tv_nsec)};
}

Place examine_place(const std::string& path, bool descend) {
  struct stat status {};
  // A pool's mount point beside its members is common, and its daemon may be the one that asks.
  if ((!descend && mount_at(path)) || ::stat(path.c_str(), &status) != 0) {
    return {};
  }
  if (S_ISBLK(status.st_mode) && (descend || !is_part_of_another_device(status.st_rdev))) {
    DiskVersion version = version_of_file(path);
    version.disk += fmt::format(" {} {}", block_attribute(status.st_rdev, "diskseq"),
                                block_attribute(status.st_rdev, "size"));
    return {version, resolved_path(path)};
  }
  if (!S_ISDIR(status.st_mode)) {
    return {};
  }
  if (holds_image(path)) {
    return {version_of_file(image_path(path)), resolved_path(path)};
  }
  Place place;
  for (const std::string& name : descend ? names_in(path) : std::vector<std::string>()) {
    place.entries.push_back(child_path(path, name));
  }
  return place;
}

std::optional<Footprint> footprint_of_disk(const Disk& disk) {
  struct stat status {};
  const bool is_block = disk.device->info().filesystem == 0 &&
                        ::stat(disk.path().c_str(), &status) == 0 && S_ISBLK(status.st_mode);
  return is_block ? std::optional(footprint_of(status.st_rdev)) : std::nullopt;
}

// A few small reads are not worth a ring for each thread.
SystemHostOptions without_io_uring(SystemHostOptions options) {
  options.io_uring = false;
  return options;
}

}  // namespace

void Sightings::add(const Sightings& more) {
  for (const Disk& disk : more.disks) {
    bool known = false;
    for (Disk& other : disks) {
      if (known || other.superblock.self != disk.superblock.self) {
        continue;
      }
      known = other.device->info().identity == disk.device->info().identity;
      const std::optional<Footprint> old = known ? std::nullopt : footprint_of_disk(other);
      const std::optional<Footprint> added = old ? footprint_of_disk(disk) : std::nullopt;
      if (added && added->overlaps(*old)) {
        known = true;
        other = added->start < old->start ? disk : other;
      }
    }
    if (!known) {
      disks.push_back(disk);
    }
  }
  for (const SearchProblem& problem : more.problems) {
    if (std::ranges::count(problems, problem.text, &SearchProblem::text) == 0) {
      problems.push_back(problem);
    }
  }
}

DiskSearch::DiskSearch(const SystemHostOptions& options)
    : host_(make_system_host(without_io_uring(options))),
      calls_(options.timeout, options.hung_paths) {}

Sightings DiskSearch::search(const std::vector<std::string>& places, const Filter& wanted) {
  Sightings all;
  for (const Sightings& some : all_at_once(
           places, [&](const std::string& path) { return search_place(path, true, wanted); })) {
    all.add(some);
  }
  return all;
}

Host& DiskSearch::host() {
  return *host_;
}

// The host knows a hung disk by its path, so one with many names is tried by only one of them.
Disk DiskSearch::read_disk(const std::string& path, const std::string& resolved) {
  const Disk disk = examine_disk(*host_, host_->open(resolved, Access::kPeek));
  const bool keeps_its_name = path != resolved && disk.device->info().filesystem == 0;
  return keeps_its_name ? examine_disk(*host_, host_->open(path, Access::kPeek)) : disk;
}

Sightings DiskSearch::search_place(const std::string& path, bool descend, const Filter& wanted) {
  Sightings found;
  try {
    const Place place = calls_.call(path, [=] { return examine_place(path, descend); });
    if (place.version && (!wanted || wanted(path, *place.version))) {
      found.disks.push_back(read_disk(path, place.resolved));
    }
    for (const Sightings& some : all_at_once(place.entries, [&](const std::string& entry) {
           return search_place(entry, false, wanted);
         })) {
      found.add(some);
    }
  } catch (const NewerFormat& error) {
    found.problems.push_back({path, error.code(), error.what(), error.pool()});
  } catch (const Error& error) {
    if (error.code() != ENOENT) {
      found.problems.push_back({path, error.code(), error.what()});
    }
  }
  return found;
}

}  // namespace ldpcfs::tools
