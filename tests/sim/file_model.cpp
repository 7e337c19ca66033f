#include "tests/sim/file_model.h"

#include <algorithm>
#include <cstring>

#include "tests/support/dice.h"

namespace ldpcfs::sim {
namespace {

Bytes make_tape() {
  Bytes bytes(kTapeBytes);
  Dice(0).fill(bytes);
  return bytes;
}

bool all_zero(ByteView bytes) {
  return bytes.empty() || (bytes[0] == std::byte{0} &&
                           std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

}  // namespace

ByteView tape(std::uint64_t start, std::uint64_t length) {
  static const Bytes kTape = make_tape();
  return ByteView(kTape).subspan(start, length);
}

std::uint64_t FileModel::size() const {
  return size_;
}

std::uint64_t FileModel::allocated() const {
  std::uint64_t bytes = 0;
  for (const auto& entry : pieces_) {
    bytes += entry.second.length;
  }
  return bytes;
}

const FileModel::Pieces& FileModel::pieces() const {
  return pieces_;
}

void FileModel::resize(std::uint64_t size) {
  pieces_ = within(0, size);
  size_ = size;
}

void FileModel::write(std::uint64_t offset, Piece piece) {
  punch(offset, piece.length);
  pieces_[offset] = piece;
  size_ = std::max(size_, offset + piece.length);
}

void FileModel::punch(std::uint64_t offset, std::uint64_t length) {
  Pieces after = within(offset + length, minus(size_, offset + length));
  pieces_ = within(0, offset);
  pieces_.merge(after);
}

void FileModel::copy(const FileModel& from, std::uint64_t from_offset, std::uint64_t offset,
                     std::uint64_t length) {
  const Pieces copied = from.within(from_offset, length);
  punch(offset, length);
  for (const auto& [start, piece] : copied) {
    pieces_[start - from_offset + offset] = piece;
  }
  size_ = std::max(size_, offset + length);
}

std::optional<std::uint64_t> FileModel::next_data(std::uint64_t offset) const {
  const Pieces rest = within(offset, minus(size_, offset));
  if (rest.empty()) {
    return std::nullopt;
  }
  return rest.begin()->first;
}

std::optional<std::uint64_t> FileModel::next_hole(std::uint64_t offset) const {
  if (offset >= size_) {
    return std::nullopt;
  }
  for (const auto& [start, piece] : within(offset, size_ - offset)) {
    if (start != offset) {
      break;
    }
    offset += piece.length;
  }
  return offset;
}

bool FileModel::holds(std::uint64_t offset, ByteView bytes) const {
  std::uint64_t done = 0;
  for (const auto& [start, piece] : within(offset, bytes.size())) {
    const std::uint64_t at = start - offset;
    if (!all_zero(bytes.subspan(done, at - done)) ||
        std::memcmp(&bytes[at], tape(piece.tape_start, piece.length).data(), piece.length) != 0) {
      return false;
    }
    done = at + piece.length;
  }
  return all_zero(bytes.subspan(done));
}

FileModel::Pieces FileModel::within(std::uint64_t offset, std::uint64_t length) const {
  Pieces found;
  auto piece = pieces_.upper_bound(offset);
  if (piece != pieces_.begin()) {
    --piece;
  }
  for (; piece != pieces_.end() && piece->first < offset + length; ++piece) {
    const std::uint64_t start = std::max(piece->first, offset);
    const std::uint64_t end = std::min(piece->first + piece->second.length, offset + length);
    if (start < end) {
      found.emplace_hint(found.end(), start,
                         Piece{end - start, piece->second.tape_start + (start - piece->first)});
    }
  }
  return found;
}

}  // namespace ldpcfs::sim
