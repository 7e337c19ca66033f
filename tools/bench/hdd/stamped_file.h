// Files of incompressible bytes that cost next to nothing to make and to check, so that both can be
// done while a load is timed: the same noise throughout, with each 4 KiB stamped with its place.
#pragma once

#include <cstdint>
#include <string>

#include "fs/base/descriptor.h"

namespace ldpcfs::tools {

inline constexpr std::uint64_t kStampedBlockBytes = 4096;

// Offsets and sizes are multiples of kStampedBlockBytes. All throw Error or Interrupted.
class StampedFile {
 public:
  // Makes a new, empty file.
  StampedFile(std::string path, std::uint64_t seed);

  // Of at most a MiB.
  void write(std::uint64_t offset, std::uint64_t bytes) const;
  void sync() const;

 private:
  std::string path_;
  std::uint64_t seed_;
  Descriptor file_;
};

// From start to end, `piece` bytes at a time, and then fsync.
void write_stamped_file(const std::string& path, std::uint64_t seed, std::uint64_t bytes,
                        std::uint64_t piece);
// From start to end, a MiB at a time. Throws unless it holds just what was written.
void read_stamped_file(const std::string& path, std::uint64_t seed, std::uint64_t bytes);

}  // namespace ldpcfs::tools
