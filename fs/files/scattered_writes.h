// Counts, for each file, the writes that did not continue the one before, so that finding the files
// that may be fragmented takes no search.
#pragma once

#include <cstddef>
#include <cstdint>
#include <unordered_map>

#include "fs/files/extent_table.h"

namespace ldpcfs {

// The caller holds the volume's lock.
class ScatteredWrites {
 public:
  using Counts = std::unordered_map<InodeId, std::uint64_t>;

  // Beyond this, the files with the lowest counts are forgotten.
  static constexpr std::size_t kMostFiles = 4096;

  void note(const Extent& written);
  // Hands over and forgets the files that have had at least so many.
  Counts take(std::uint64_t least);

 private:
  struct File {
    std::uint64_t count = 0;
    Extent last;
  };

  std::unordered_map<InodeId, File> files_;
};

}  // namespace ldpcfs
