// Moves the live bytes out of a closed segment while files go on changing.
//
// Bytes are copied without the lock. The extents are then looked up again, and whatever still
// refers to the old bytes is pointed at the new, so shared bytes stay shared and nothing that was
// overwritten meanwhile comes back. The old segment dies with the commit that holds the last move.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/files/tables.h"
#include "fs/segments/loss.h"

namespace ldpcfs {

class Relocator {
 public:
  Relocator(Tables& tables, SegmentId segment, Purpose purpose);

  // Moves a few MiB. Returns false when there is nothing left but what is lost. Throws ENOSPC.
  bool step();
  std::uint64_t bytes_moved() const;

 private:
  struct Move {
    // In the old segment.
    std::uint64_t offset = 0;
    Span to;
  };

  std::vector<Range> plan(std::uint64_t& end);
  std::vector<Move> copy(std::vector<Range> runs);
  void repoint(const std::vector<Move>& moves, std::uint64_t end);
  bool repoint_extent(Extent extent, const std::vector<Move>& moves, std::uint64_t end);

  Tables& tables_;
  const SegmentId segment_;
  const Purpose purpose_;
  // No extent that can be moved starts before it.
  std::uint64_t cursor_ = 0;
  std::uint64_t moved_ = 0;
};

}  // namespace ldpcfs
