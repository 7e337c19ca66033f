// The marks that filesystems, partition tables, RAID and pools leave on a disk. Each `fd` here is
// buffered.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "fs/base/byte_range.h"

namespace ldpcfs {

inline constexpr std::string_view kMemberSignature = "LDPCFS\r\n";

struct Signature {
  // As libblkid names it.
  std::string type;
  bool is_partition_table = false;
  // Of its magic bytes, if it has any.
  std::optional<std::uint64_t> offset;

  // As "a signature of ext4".
  std::string description() const;
};

// 512 for a file.
std::uint64_t sector_bytes(int fd);

// The size in whole sectors: a loop device may end in a part of one, which cannot be read.
std::uint64_t readable_bytes(int fd);

// What libblkid finds. A bad sector hides no signature that lies elsewhere in the first MiB.
std::vector<Signature> readable_signatures(int fd);
// The same within a part of the disk. Offsets are from the start of the disk.
std::vector<Signature> readable_signatures(int fd, ByteRange part);

// If this is refused a partition stays listed, but our exclusive open keeps it unused.
void forget_partitions(int fd, const std::string& path);

// For these three, `path` is for the text of the Error, and an unreadable device is an error: it
// must not pass for a blank one.

bool bears_member_signature(int fd, const std::string& path);

// Describes the first that libblkid finds; empty if there is none.
std::string foreign_signature(int fd, const std::string& path);

// Durably. The kernel also forgets the device's partitions.
void wipe_signatures(int fd, const std::string& path);

}  // namespace ldpcfs
