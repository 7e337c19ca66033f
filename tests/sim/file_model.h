// The bytes that a file should hold. Everything written is a stretch of one fixed tape of noise, so
// a file is a short list of pieces and a copy of it is cheap.
#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "fs/base/bytes.h"

namespace ldpcfs::sim {

inline constexpr std::uint64_t kTapeBytes = 8 * kMiB;

ByteView tape(std::uint64_t start, std::uint64_t length);

class FileModel {
 public:
  struct Piece {
    std::uint64_t length = 0;
    std::uint64_t tape_start = 0;
  };

  // By offset in the file. They do not overlap, and between them are holes.
  using Pieces = std::map<std::uint64_t, Piece>;

  std::uint64_t size() const;
  std::uint64_t allocated() const;
  const Pieces& pieces() const;

  void resize(std::uint64_t size);
  void write(std::uint64_t offset, Piece piece);
  // Leaves the size as it is.
  void punch(std::uint64_t offset, std::uint64_t length);
  void copy(const FileModel& from, std::uint64_t from_offset, std::uint64_t offset,
            std::uint64_t length);

  // As lseek; empty for ENXIO.
  std::optional<std::uint64_t> next_data(std::uint64_t offset) const;
  std::optional<std::uint64_t> next_hole(std::uint64_t offset) const;

  bool holds(std::uint64_t offset, ByteView bytes) const;

 private:
  // The parts of the pieces that lie in the range.
  Pieces within(std::uint64_t offset, std::uint64_t length) const;

  std::uint64_t size_ = 0;
  Pieces pieces_;
};

}  // namespace ldpcfs::sim
