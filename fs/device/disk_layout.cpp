#include "fs/device/disk_layout.h"

#include <unistd.h>

#include <cstring>
#include <vector>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/buffer.h"
#include "fs/device/signature.h"
#include "fs/device/timed_calls.h"

namespace ldpcfs {
namespace {

// These are of docs/format.md.
constexpr std::uint64_t kSecondSlot = 128 * kKiB;
constexpr std::uint64_t kNearestFarSite = 8 * kMiB;
constexpr std::uint64_t kFarthestFarSite = kGiB;
constexpr std::uint64_t kFarSiteSkew = 512 * kKiB;
constexpr std::size_t kOwnOffsetField = 32;
// Each failure may take the disk seconds.
constexpr int kMostFailedSlots = 4;

enum class Sites : std::uint8_t { kHead, kAll };

// The places on the disk of the slots that start like a superblock.
std::vector<std::uint64_t> find_slots(int fd, std::uint64_t origin, Sites sites) {
  std::vector<std::uint64_t> slots = {0, kSecondSlot};
  for (std::uint64_t site = kNearestFarSite; sites == Sites::kAll && site <= kFarthestFarSite;
       site *= 2) {
    slots.insert(slots.end(), {site + kFarSiteSkew, site + kFarSiteSkew + kSecondSlot});
  }
  const Buffer block = BufferPool().take(kBlockBytes);
  std::vector<std::uint64_t> found;
  int failures = 0;
  for (std::size_t i = 0; i < slots.size() && failures < kMostFailedSlots; ++i) {
    const ssize_t length = ::pread(fd, block.get(), kBlockBytes, origin + slots[i]);
    note_progress();
    failures += length < 0 ? 1 : 0;
    // Further on, a file may hold the image of a member.
    if (length == kBlockBytes &&
        text_of({block.get(), kBlockBytes}).starts_with(kMemberSignature) &&
        (origin + slots[i] <= kSecondSlot || load_u64(block.get() + kOwnOffsetField) == slots[i])) {
      found.push_back(origin + slots[i]);
    }
  }
  return found;
}

}  // namespace

DiskLayout read_disk_layout(int fd) {
  if (partition_bytes(fd) == 0 || !find_slots(fd, 0, Sites::kHead).empty()) {
    return {};
  }
  const TableState table = read_table(fd);
  if (table.kind == TableState::Kind::kAbsent) {
    return {has_superblock(fd, kPartitionStart) && !has_superblock(fd, 0), table};
  }
  return {table.kind != TableState::Kind::kForeign, table};
}

bool has_superblock(int fd, std::uint64_t origin) {
  return !find_slots(fd, origin, Sites::kAll).empty();
}

void erase_superblocks(int fd, const std::string& path) {
  const Buffer zeros = BufferPool().take(kBlockBytes);
  std::memset(zeros.get(), 0, kBlockBytes);
  for (const std::uint64_t origin : {std::uint64_t{0}, kPartitionStart}) {
    for (const std::uint64_t slot : find_slots(fd, origin, Sites::kAll)) {
      if (::pwrite(fd, zeros.get(), kBlockBytes, slot) < 0 || ::fdatasync(fd) != 0) {
        throw_errno("cannot erase an old superblock on " + shell_word(path));
      }
    }
  }
}

}  // namespace ldpcfs
