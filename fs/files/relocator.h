// Moves the live bytes out of a closed segment while files go on changing.
//
// Bytes are copied without the lock. The extents are then looked up again, and whatever still
// refers to the old bytes is pointed at the new, so shared bytes stay shared and nothing that was
// overwritten meanwhile comes back. The old segment dies with the commit that holds the last move.
//
// Invariant: no extent is pointed at a segment that tolerates fewer lost disks than the one that it
// leaves, up to the pool's parity (promise 8).
#pragma once

#include <cstdint>
#include <vector>

#include "fs/files/tables.h"
#include "fs/segments/loss.h"

namespace ldpcfs {

class Relocator {
 public:
  // The protection that the data must get, or it is not moved.
  enum class Demand {
    kGain,        // as below, or at least more than it has with the members that are there
    kOwnCode,     // what it has once all of its members are back
    kFullParity,  // the pool's parity, on members that stay
  };

  // `reservation` should cover the segment's live bytes; more is reserved as it is needed.
  Relocator(Tables& tables, SegmentId segment, Purpose purpose, Reservation reservation,
            Demand demand);

  // Moves a few MiB, and no more than `most`. Returns false when there is nothing left but what is
  // lost. Throws ENOSPC, or EAGAIN if the members that are there cannot give the protection.
  bool step(std::uint64_t most = UINT64_MAX);
  std::uint64_t bytes_moved() const;

 private:
  struct Move {
    // In the old segment.
    std::uint64_t offset = 0;
    Span to;
  };

  std::vector<Range> plan(std::uint64_t& end);
  void keep_within_reservation(std::vector<Range>& runs, std::uint64_t& end, std::uint64_t most);
  int least_protection() const;
  void check_members() const;
  bool is_safe(const std::vector<Move>& moves) const;
  std::vector<Move> copy(std::vector<Range> runs);
  void repoint(const std::vector<Move>& moves, std::uint64_t end);
  bool repoint_extent(Extent extent, const std::vector<Move>& moves, std::uint64_t end);

  Tables& tables_;
  const SegmentId segment_;
  // So that it is not reopened meanwhile.
  const SegmentRef source_;
  const Purpose purpose_;
  Reservation reservation_;
  const Demand demand_;
  // No extent that can be moved starts before it.
  std::uint64_t cursor_ = 0;
  std::uint64_t moved_ = 0;
};

}  // namespace ldpcfs
