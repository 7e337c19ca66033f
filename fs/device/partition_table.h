// The GPT by which other tools see that a whole disk is a member: one partition of our own type.
//
// Where the partition lies follows from the disk's size alone, so no address depends on the table.
// libfdisk and libblkid see only copies in memory, since both give up at a bad sector. Each `fd`
// here may be buffered or direct.
#pragma once

#include <cstdint>
#include <string>

#include "fs/base/bytes.h"

namespace ldpcfs {

inline constexpr std::uint64_t kPartitionStart = kMiB;
inline constexpr const char* kPartitionType = "a3c5f1d2-7b64-4e09-9d38-6c6470636673";

struct TableState {
  // By the primary copy if that is valid, and else by the backup.
  enum class Kind : std::uint8_t {
    kAbsent,
    kOurs,
    kReleased,  // ours but for the magic bytes, which is how wipefs leaves it
    kForeign,
  };

  Kind kind = Kind::kAbsent;
  unsigned damaged_copies = 0;
  // It was made for a disk of another size, so its backup is not expected at the end.
  bool outdated = false;
  // Empty if they are lost.
  std::string disk_id;
  std::string partition_id;

  bool is_sound() const;
};

// Of our partition on this disk, in whole MiB; 0 if it can have none.
std::uint64_t partition_bytes(int fd);

TableState read_table(int fd);

// Durably, one copy after the other, with the ids of `old`. Throws unless one of them is whole.
// `path` is for the text of the Error.
void write_table(int fd, const TableState& old, const std::string& path);

// Durably. Throws unless both copies are gone.
void erase_table(int fd, const std::string& path);

}  // namespace ldpcfs
