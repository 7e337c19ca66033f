// Writes parts of files anew, one after the other in the order given, while files go on changing.
//
// Bytes are copied without the lock. The extents are then looked up again, and only those that
// still refer to the old bytes are pointed at the new, so nothing that was overwritten, cut off or
// deleted meanwhile comes back. No inode is touched, and holes stay holes.
//
// Invariants:
// - Bytes that several extents share are copied once, and all of those extents follow them.
// - No extent is pointed at a segment that lacks the pool's parity (promise 8).
// - It takes only room that applications could, since the garbage that it leaves may lie too thinly
//   for the cleaner to win it back (promise 9).
#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <vector>

#include "fs/files/lost_files.h"

namespace ldpcfs {

struct FilePart {
  InodeId inode{};
  std::uint64_t start = 0;
  std::uint64_t stop = 0;
  // If not, bytes stay where moving them would cut up a longer extent that shares them.
  bool may_split_clones = true;
};

// Without all of its members, a pool would write narrower data, which takes more room.
bool has_members_to_rewrite(Store& store);

// Not thread-safe. Between its calls it holds no room and pins no segment.
class Rewriter {
 public:
  // What cannot be read stays where it is, and is added to `losses`, which must outlive this.
  Rewriter(Tables& tables, FileLosses& losses);

  void add(const FilePart& part);
  bool has_work() const;
  // Whether what has been added would fill a step of that size.
  bool can_fill(std::uint64_t bytes, std::size_t extents) const;

  // Takes up to so much off the front of what has been added, and returns the bytes that it wrote.
  // Throws ENOSPC, or EAGAIN unless has_members_to_rewrite().
  std::uint64_t step(std::uint64_t bytes, std::size_t extents);

 private:
  // Bytes of a file that are to move, and where they went once they have.
  struct Piece {
    Extent extent;
    // In the segment: all of the stored extent that it is part of.
    Range whole;
    bool may_split_clones = true;
    // In the step's buffer.
    std::uint64_t position = 0;
    Span to;
  };

  struct Plan {
    std::vector<Piece> pieces;
    std::uint64_t bytes = 0;
    // So many of `parts_` are covered in full, and the next one up to `reached`.
    std::size_t parts = 0;
    std::uint64_t reached = 0;
    // Empty references stand for segments that are gone.
    std::map<SegmentId, SegmentRef> sources;
  };

  // For each piece, the stored extents that overlap it. It looks only in shared segments.
  using Sharers = std::vector<std::vector<Extent>>;

  // The caller holds the lock.
  Plan plan(std::uint64_t bytes, std::size_t extents);
  Plan plan_and_pin(std::uint64_t bytes, std::size_t extents);
  Reservation reserve(std::uint64_t bytes);
  void keep_out_of_sources(const Plan& plan);
  bool is_shared(SegmentId segment) const;
  Sharers find_sharers(const std::vector<Piece>& pieces);
  void drop_repeated_bytes(std::vector<Piece>& pieces) const;
  void spare_clones(std::vector<Piece>& pieces);
  Bytes read(Plan& plan);
  void note_loss(const Extent& extent, const SegmentRef& source);
  std::vector<Piece> append(const std::vector<Piece>& pieces, ByteView bytes,
                            Reservation& reservation);
  void repoint_all(const std::vector<Piece>& moved);
  void repoint(const Piece& moved, const std::vector<Extent>& users);

  Tables& tables_;
  FileLosses& losses_;
  std::deque<FilePart> parts_;
  // Holes included.
  std::uint64_t queued_bytes_ = 0;
};

}  // namespace ldpcfs
