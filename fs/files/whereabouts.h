// Where a file's data lies.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/files/types.h"

namespace ldpcfs {

struct Tables;

struct Whereabouts {
  // Extents that continue one another count as one.
  std::uint64_t extents = 0;
  // The paths, sorted, of the members whose columns have its bytes. Parity does not count, and
  // bytes in a tail count for the column that they are bound for.
  std::vector<std::string> members;
};

// Reads no data, and takes the lock for a few extents at a time.
Whereabouts find_whereabouts(Tables& tables, InodeId inode);

}  // namespace ldpcfs
