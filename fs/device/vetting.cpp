#include "fs/device/vetting.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <algorithm>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/block_device.h"
#include "fs/device/image.h"
#include "fs/device/paths.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

// Where a disk lies, in terms that do not depend on how its path is spelt.
struct Place {
  std::string path;
  bool is_member = false;
  bool is_directory = false;
  // A directory, then each of those above it.
  std::vector<struct stat> lineage;
  Footprint footprint;
  // Places that have one of these in common fail together.
  std::vector<std::uint64_t> supports;
};

void locate_directory(Place& place, dev_t filesystem) {
  const Descriptor folder(::open(place.path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!folder) {
    throw_errno("cannot open " + shell_word(place.path));
  }
  place.lineage.push_back(status_of(folder.get(), place.path));
  const std::string resolved = resolved_path(place.path);
  for (std::string above = resolved; above != "/";) {
    above = resolved_parent(above);
    struct stat status {};
    if (::stat(above.c_str(), &status) == 0) {
      place.lineage.push_back(status);
    }
  }
  place.supports.push_back(filesystem_number(folder.get()));
  for (const dev_t disk : disks_under(device_under(filesystem, resolved))) {
    place.supports.push_back(disk);
  }
}

Place locate(const std::string& path) {
  const std::string word = shell_word(path);
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) {
    if (errno == ENOENT) {
      throw Error(ENOENT, fmt::format("{0} does not exist; for a member in a directory, run "
                                      "`mkdir -p {0}` first",
                                      word));
    }
    throw_errno("cannot reach " + word);
  }
  Place place;
  place.path = path;
  place.is_directory = S_ISDIR(status.st_mode);
  if (place.is_directory) {
    locate_directory(place, status.st_dev);
  } else if (S_ISBLK(status.st_mode)) {
    place.footprint = footprint_of(status.st_rdev);
    for (const dev_t disk : disks_under(status.st_rdev)) {
      place.supports.push_back(disk);
    }
  } else {
    throw Error(ENOTBLK, word +
                             " is neither a directory nor a block device; name an empty "
                             "directory, or attach a disk image with losetup");
  }
  return place;
}

// A member that is gone, hung or emptied stands in nobody's way.
std::vector<Place> locate_members(TimedCalls& calls, std::span<const std::string> members) {
  std::vector<Place> places;
  for (const std::string& path : members) {
    try {
      Place place = calls.call(path, [path] { return locate(path); });
      place.is_member = true;
      if (!place.is_directory || calls.call(path, [path] { return holds_image(path); })) {
        places.push_back(std::move(place));
      }
    } catch (const Error&) {
      continue;
    }
  }
  return places;
}

void refuse_nesting(const Place& inner, const Place& outer) {
  for (const struct stat& above : inner.lineage) {
    if (is_same_file(above, outer.lineage.front())) {
      throw Error(EINVAL, fmt::format("{} is inside {}; members cannot be nested",
                                      shell_word(inner.path), shell_word(outer.path)));
    }
  }
}

void refuse_clash(const Place& earlier, const Place& place) {
  if (earlier.is_directory != place.is_directory) {
    return;
  }
  const std::string both = shell_word(earlier.path) + " and " + shell_word(place.path);
  const bool same = place.is_directory
                        ? is_same_file(earlier.lineage.front(), place.lineage.front())
                        : earlier.footprint == place.footprint;
  if (same && earlier.is_member) {
    throw Error(EEXIST, shell_word(place.path) + " is already a member of this pool");
  }
  if (same) {
    throw Error(EINVAL, fmt::format("{} are the same {}; name each disk once", both,
                                    place.is_directory ? "directory" : "device"));
  }
  if (place.is_directory) {
    refuse_nesting(place, earlier);
    refuse_nesting(earlier, place);
  } else if (earlier.footprint.overlaps(place.footprint)) {
    throw Error(EINVAL,
                both + " overlap on one disk; use a whole disk or its partitions, not both");
  }
}

bool is_harmless_entry(const std::string& directory, const std::string& name) {
  struct stat status {};
  if (::lstat(child_path(directory, name).c_str(), &status) != 0) {
    return false;
  }
  if (name == kImageName) {
    return S_ISREG(status.st_mode) && status.st_size == 0 && status.st_nlink == 1;
  }
  return name == "lost+found" && S_ISDIR(status.st_mode);
}

void vet_directory(const std::string& path, bool joins_pool) {
  const std::string word = shell_word(path);
  if (holds_image(path)) {
    throw Error(EEXIST, fmt::format("{0} already holds a member of a pool; see `ldpcfs status "
                                    "{0}`, or delete {1} if that pool is no longer wanted",
                                    word, shell_word(image_path(path))));
  }
  for (const std::string& name : names_in(path)) {
    if (!is_harmless_entry(path, name)) {
      throw Error(ENOTEMPTY, fmt::format("{} is not empty (it holds {}); name an empty directory",
                                         word, shell_word(name)));
    }
  }
  if (::faccessat(AT_FDCWD, path.c_str(), W_OK | X_OK, AT_EACCESS) != 0) {
    throw_errno("cannot write to " + word);
  }
  // A pool that stored a member in itself would wait for itself.
  if (joins_pool && filesystem_type(resolved_path(path)) == "fuse.ldpcfs") {
    throw Error(EINVAL, word + " is inside a mounted pool; name a directory on another disk");
  }
}

bool share_support(const Place& a, const Place& b) {
  return std::find_first_of(a.supports.begin(), a.supports.end(), b.supports.begin(),
                            b.supports.end()) != a.supports.end();
}

// One sentence for all the groups that have a new disk in them; empty if there is none.
std::string sharing_warning(const std::vector<Place>& places) {
  std::string groups;
  std::vector<bool> grouped(places.size());
  for (std::size_t first = 0; first < places.size(); ++first) {
    std::string others;
    bool has_new = false;
    for (std::size_t next = first + 1; next < places.size() && !grouped[first]; ++next) {
      if (!grouped[next] && share_support(places[first], places[next])) {
        grouped[next] = true;
        others += ", " + shell_word(places[next].path);
        has_new = has_new || !places[next].is_member;
      }
    }
    if (has_new) {
      groups += (groups.empty() ? "" : "; ") + shell_word(places[first].path) + others;
    }
  }
  if (groups.empty()) {
    return "";
  }
  return "these members share the same device, and are lost together if it fails: " + groups;
}

}  // namespace

std::vector<std::string> vet_disks(TimedCalls& calls, std::span<const std::string> paths,
                                   std::span<const std::string> members, bool force) {
  std::vector<Place> places = locate_members(calls, members);
  for (const std::string& path : paths) {
    Place place = calls.insist(path, [path] { return locate(path); });
    for (const Place& earlier : places) {
      refuse_clash(earlier, place);
    }
    places.push_back(std::move(place));
  }
  for (const Place& place : std::span(places).last(paths.size())) {
    if (place.is_directory) {
      calls.insist(place.path,
                   [path = place.path, joins = !members.empty()] { vet_directory(path, joins); });
    } else {
      calls.insist(place.path, [path = place.path, force] { vet_block_device(path, force); });
    }
  }
  std::string warning = sharing_warning(places);
  if (warning.empty()) {
    return {};
  }
  return {std::move(warning)};
}

}  // namespace ldpcfs
