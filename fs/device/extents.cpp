#include "fs/device/extents.h"

#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <span>

namespace ldpcfs {
namespace {

constexpr std::size_t kExtentsPerCall = 64;

void append(std::vector<ByteRange>& ranges, std::uint64_t start, std::uint64_t end) {
  if (!ranges.empty() && ranges.back().offset + ranges.back().length == start) {
    ranges.back().length += end - start;
  } else {
    ranges.push_back({start, end - start});
  }
}

}  // namespace

ExtentMap map_extents(int fd, ByteRange range) {
  struct stat status {};
  if (::fstat(fd, &status) != 0) {
    return {};
  }
  // A filesystem may take back the blocks that it keeps past the end of a file.
  const std::uint64_t end = std::min<std::uint64_t>(range.offset + range.length, status.st_size);
  ExtentMap map;
  std::uint64_t allocated = 0;
  for (std::uint64_t next = range.offset; next < end;) {
    alignas(fiemap) std::array<std::byte, sizeof(fiemap) + kExtentsPerCall * sizeof(fiemap_extent)>
        storage{};
    auto* query = reinterpret_cast<fiemap*>(storage.data());
    query->fm_start = next;
    query->fm_length = end - next;
    query->fm_extent_count = kExtentsPerCall;
    if (::ioctl(fd, FS_IOC_FIEMAP, query) != 0) {
      break;
    }
    for (const fiemap_extent& extent : std::span(&query->fm_extents[0], query->fm_mapped_extents)) {
      const std::uint64_t start = std::clamp<std::uint64_t>(extent.fe_logical, next, end);
      next = std::clamp<std::uint64_t>(extent.fe_logical + extent.fe_length, start, end);
      allocated += next - start;
      if ((extent.fe_flags & FIEMAP_EXTENT_SHARED) != 0 && next > start) {
        append(map.shared, start, next);
      }
    }
    if (query->fm_mapped_extents < kExtentsPerCall) {
      break;
    }
  }
  map.allocated = allocated == range.length;
  return map;
}

}  // namespace ldpcfs
