// The signatures that a disk bore were wiped when it was handed over. So one proves a later use
// unless the pool itself could have written its bytes:
// - In the first MiB the pool writes only two superblocks. Any signature outside them is proof.
// - Further on, files may hold disk images. What counts there depends on how many of those two
//   superblocks are intact. None: any signature. One: any that cannot be file data. Both: the same,
//   but only that of md, which alone may take a disk without writing to its start.
// - Partitions that the kernel lists are proof unless both are intact: a list can outlast its
// table. What cannot be read proves nothing.
// - On a disk with our partition table, these rules hold for the partition. That table and that
//   partition prove nothing, and any other signature before the partition is proof.
#include "fs/device/foreign_use.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "fs/device/buffer.h"
#include "fs/device/extents.h"
#include "fs/device/signature.h"
#include "fs/device/timed_calls.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

// These are of docs/format.md, and hold in every version.
constexpr std::uint64_t kSmallestZoneBytes = kMiB;
constexpr std::array<std::uint64_t, 2> kSlotOffsets = {0, 128 * kKiB};
constexpr std::size_t kChecksumOffset = 8;
constexpr std::size_t kLengthOffset = 16;

bool read_exactly(int fd, std::uint64_t offset, Bytes& bytes) {
  note_progress();
  return ::pread(fd, bytes.data(), bytes.size(), offset) == static_cast<ssize_t>(bytes.size());
}

// The length in whole blocks, or 0 if the slot has been altered. An unreadable one counts as
// intact.
std::uint64_t intact_superblock_bytes(int fd, std::uint64_t offset) {
  Bytes bytes(kBlockBytes);
  if (!read_exactly(fd, offset, bytes)) {
    return bytes.size();
  }
  const auto length = static_cast<std::uint32_t>(load_u64(&bytes[kLengthOffset]));
  if (!text_of(bytes).starts_with(kMemberSignature) || length < kLengthOffset ||
      length > kSlotOffsets[1]) {
    return 0;
  }
  bytes.resize(round_up(length, kBlockBytes));
  if (!read_exactly(fd, offset, bytes)) {
    return bytes.size();
  }
  const ByteView body = ByteView(bytes).first(length).subspan(kLengthOffset);
  const bool padded = text_of(bytes).find_first_not_of('\0', length) == std::string_view::npos;
  return padded && checksum(body, 0) == load_u64(&bytes[kChecksumOffset]) ? bytes.size() : 0;
}

std::vector<ByteRange> intact_superblocks(int fd, std::uint64_t origin) {
  std::vector<ByteRange> intact;
  for (const std::uint64_t offset : kSlotOffsets) {
    if (const std::uint64_t length = intact_superblock_bytes(fd, origin + offset); length != 0) {
      intact.push_back({origin + offset, length});
    }
  }
  return intact;
}

// File data is always followed, before `zones_end`, by a trailer: a block that ends in a checksum.
bool may_be_file_data(int fd, std::uint64_t offset, std::uint64_t zones_end) {
  const std::uint64_t first = round_up(offset + 1, kBlockBytes);
  if (first + kSmallestZoneBytes < zones_end) {
    return true;
  }
  Bytes block(kBlockBytes);
  for (std::uint64_t next = first; next < zones_end; next += kBlockBytes) {
    if (!read_exactly(fd, next, block)) {
      return true;
    }
    // All ones are the bitmap that md keeps beside its superblock.
    const std::uint64_t word = load_u64(&block[kBlockBytes - sizeof(word)]);
    if (word != 0 && word != UINT64_MAX) {
      return true;
    }
  }
  return false;
}

bool is_proof(int fd, const Signature& signature, const std::vector<ByteRange>& intact,
              std::uint64_t origin, std::uint64_t zones_end) {
  if (intact.empty() || !signature.offset) {
    return intact.empty();
  }
  const std::uint64_t offset = *signature.offset;
  if (offset < origin + kSmallestZoneBytes) {
    return std::none_of(intact.begin(), intact.end(), [&](const ByteRange& own) {
      return offset >= own.offset && offset < own.offset + own.length;
    });
  }
  return (intact.size() < kSlotOffsets.size() || signature.type == "linux_raid_member") &&
         !may_be_file_data(fd, offset, zones_end);
}

std::vector<Signature> signatures_but_our_table(int fd, const DiskLayout& layout) {
  std::vector<Signature> signatures = readable_signatures(fd);
  if (layout.partitioned) {
    std::erase_if(signatures, [&](const Signature& signature) {
      return signature.type == "PMBR" ||
             (signature.type == "gpt" && layout.table.kind == TableState::Kind::kOurs);
    });
    const std::vector<Signature> within =
        readable_signatures(fd, {kPartitionStart, partition_bytes(fd)});
    signatures.insert(signatures.end(), within.begin(), within.end());
  }
  return signatures;
}

std::string find_proof(int fd, const struct stat& status, const DiskLayout& layout) {
  const bool is_block = S_ISBLK(status.st_mode);
  const std::vector<Signature> signatures = signatures_but_our_table(fd, layout);
  const bool partitioned =
      is_block && partition_numbers(status.st_rdev).size() > (layout.partitioned ? 1 : 0);
  if (signatures.empty() && !partitioned) {
    return "";
  }
  const std::uint64_t origin = layout.partitioned ? kPartitionStart : 0;
  const std::vector<ByteRange> intact = intact_superblocks(fd, origin);
  // An image ends where it was last written, which may be within a zone.
  std::uint64_t zones_end =
      is_block ? readable_bytes(fd) / kSmallestZoneBytes * kSmallestZoneBytes : status.st_size;
  zones_end = layout.partitioned ? origin + partition_bytes(fd) : zones_end;
  for (const Signature& signature : signatures) {
    if (is_proof(fd, signature, intact, origin, zones_end)) {
      return signature.description();
    }
  }
  return partitioned && intact.size() < kSlotOffsets.size() ? "partitions" : "";
}

}  // namespace

std::string foreign_use(int fd, const DiskLayout& layout) {
  struct stat status {};
  if (::fstat(fd, &status) != 0) {
    return "";
  }
  // The page cache may be older than what was written directly, or through a partition.
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  std::string proof = find_proof(fd, status, layout);
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
  // libblkid turns read-ahead off.
  ::posix_fadvise(fd, 0, 0, POSIX_FADV_NORMAL);
  return proof;
}

}  // namespace ldpcfs
