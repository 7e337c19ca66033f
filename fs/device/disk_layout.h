// Where on a whole disk a member lies: from its first byte, or in our partition. Either is found
// without the disk's start, and the second without its partition table too. Each `fd` here may be
// buffered or direct.
#pragma once

#include <cstdint>
#include <string>

#include "fs/device/partition_table.h"

namespace ldpcfs {

struct DiskLayout {
  bool partitioned = false;
  // Not looked at on a disk that starts with a superblock.
  TableState table;
};

DiskLayout read_disk_layout(int fd);

// Whether a member that starts at byte `origin` has left a superblock in any slot.
bool has_superblock(int fd, std::uint64_t origin);

// Durably erases those of both layouts, lest one of them be taken for the next member's.
void erase_superblocks(int fd, const std::string& path);

}  // namespace ldpcfs
