// Fills a pool to the brim with files that the model does not know, in a directory of their own.
//
// A file's name says which stretch of the tape it holds, so whatever a crash has left of it can be
// checked. Each call throws Failure if a promise on space is broken.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/files/filesystem.h"
#include "tests/support/dice.h"

namespace ldpcfs::sim {

class Ballast {
 public:
  Ballast(InodeId directory, std::uint64_t seed);

  // Writes interleaved files until not one more byte fits, or `most` have. Returns the bytes
  // written, and sets `promised` to what statfs had called available.
  std::uint64_t fill_with_data(Filesystem& files, std::uint64_t most, std::uint64_t& promised);
  // Adds attributes, links and names until none fits.
  void fill_with_metadata(Filesystem& files);
  // Each goes on until it is refused, or has done `most`.
  void punch_holes(Filesystem& files, std::uint64_t most);
  void clone_files(Filesystem& files, std::uint64_t most);
  // Deletes or truncates about so many in a hundred. That must never lack room.
  void delete_some(Filesystem& files, unsigned percent);
  // Whatever is not a hole must be what was written.
  void check(Filesystem& files) const;

 private:
  struct File {
    std::string name;
    InodeId inode{};
  };

  // Those whose names start with `prefix`.
  std::vector<File> list(Filesystem& files, const std::string& prefix) const;
  InodeId make(Filesystem& files, const std::string& name, const NewFile& kind) const;
  std::string new_name(const std::string& prefix);

  const InodeId directory_;
  Dice dice_;
  std::uint64_t names_ = 0;
};

}  // namespace ldpcfs::sim
