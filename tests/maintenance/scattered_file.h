// A file that was written in shuffled pieces, as a torrent is.
#pragma once

#include <algorithm>
#include <numeric>

#include "fs/files/whereabouts.h"
#include "tests/support/pool_checks.h"

namespace ldpcfs {

inline constexpr std::uint64_t kShuffledPieceBytes = 16 * kKiB;

// The length must be a multiple of a piece.
inline InodeId put_shuffled(SmallPool& small, const std::string& name, ByteView bytes) {
  std::vector<std::uint64_t> pieces(bytes.size() / kShuffledPieceBytes);
  std::iota(pieces.begin(), pieces.end(), 0);
  Dice dice(bytes.size());
  for (std::size_t i = pieces.size(); i > 1; --i) {
    std::swap(pieces[i - 1], pieces[dice.below(i)]);
  }
  const InodeId inode = small.make(name);
  for (const std::uint64_t piece : pieces) {
    const std::uint64_t at = piece * kShuffledPieceBytes;
    small.files().contents().write(inode, at, bytes.subspan(at, kShuffledPieceBytes));
  }
  small.files().sync();
  return inode;
}

inline std::uint64_t count_extents(SmallPool& small, InodeId inode) {
  return find_whereabouts(small.tables(), inode).extents;
}

}  // namespace ldpcfs
