// Files whose content follows from a seed, so that any amount can be checked without a copy.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "fs/base/bytes.h"
#include "fs/base/descriptor.h"

namespace ldpcfs::test {

// These throw Error with the errno of the call that failed.
Descriptor open_file(const std::string& path, int flags);
void write_at(const Descriptor& file, std::uint64_t offset, std::string_view bytes);
// Short only at the end of the file.
std::string read_at(const Descriptor& file, std::uint64_t offset, std::size_t length);
void sync_file(const Descriptor& file);
// Ends with fsync.
void write_file(const std::string& path, std::string_view bytes);
std::string read_file(const std::string& path);

// Incompressible.
std::string random_bytes(std::uint64_t seed, std::size_t length);

class FileSet {
 public:
  // Each is a path below a root, and its content follows from that path.
  using Sizes = std::map<std::string, std::uint64_t>;

  // What a FileSet puts in the file `name`, from `offset`, a multiple of a MiB, for up to a MiB.
  static std::string piece(const std::string& name, std::uint64_t offset, std::size_t length);

  // Makes the directories on the way. Does not sync.
  void write(const std::string& root, const std::string& name, std::uint64_t size);
  // Writes about `bytes` into `folder`, as some tiny, some small and some large files, and syncs.
  void populate(const std::string& root, const std::string& folder, std::uint64_t bytes);
  void remove(const std::string& root, const std::string& name);

  // Whether each file reads as it was written.
  testing::AssertionResult intact(const std::string& root) const;
  const Sizes& sizes() const;

 private:
  Sizes sizes_;
};

}  // namespace ldpcfs::test
