// Which bytes of which segments files consist of. Extents of one file never overlap; extents of
// any files may share bytes of a segment. Each write here keeps the segment's usage in step.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <unordered_map>
#include <vector>

#include "fs/files/types.h"
#include "fs/meta/volume.h"

namespace ldpcfs {

// No segment has this id. An extent in it stands for bytes that are lost.
inline constexpr SegmentId kLostSegment{0};

struct Extent {
  InodeId inode{};
  // In the file.
  std::uint64_t start = 0;
  std::uint64_t length = 0;
  SegmentId segment{};
  std::uint64_t offset = 0;

  std::uint64_t stop() const;
  // The part between two places in the file; empty if it has none.
  Extent within(std::uint64_t from, std::uint64_t to) const;
  // Both in the file and in the segment.
  bool continues(const Extent& before) const;
};

enum class Sharing {
  kNewBytes,     // no extent refers to these bytes yet
  kSharedBytes,  // another one does
};

// The caller holds the volume's lock.
class ExtentTable {
 public:
  // Keyed by where an extent stops, so that one seek finds the first that reaches past an offset.
  static constexpr std::array kSchema = {
      "CREATE TABLE extents (inode INTEGER, stop INTEGER, length INTEGER, segment INTEGER, "
      "offset INTEGER, PRIMARY KEY (inode, stop)) WITHOUT ROWID",
      "CREATE INDEX extents_by_segment ON extents (segment, offset, length)",
  };

  using Visitor = std::function<bool(const Extent&)>;

  explicit ExtentTable(Volume& volume);
  ~ExtentTable();

  // Each offers extents in ascending order until `visit` returns false.
  void visit_file(InodeId inode, std::uint64_t from, const Visitor& visit);
  // Those whose `offset` is `from` or more.
  void visit_segment(SegmentId segment, std::uint64_t from, const Visitor& visit);
  // The first `limit` that overlap a range of the file.
  std::vector<Extent> overlapping(InodeId inode, std::uint64_t from, std::uint64_t to,
                                  std::size_t limit = SIZE_MAX);

  // Its range of the file must be a hole. It is joined to the last one inserted in its segment if
  // it continues that.
  void insert(Extent extent, Sharing sharing);
  // Removes the part of a stored extent between two places in the file, and returns its length.
  std::uint64_t cut(const Extent& extent, std::uint64_t from, std::uint64_t to);
  void split(const Extent& extent, std::uint64_t at);

  // Counts the segment's extents and sets its usage.
  void measure(SegmentId segment);
  // Reads a row of `SELECT * FROM extents`. Throws EIO if it is malformed.
  static Extent from_row(const Rows& row);

 private:
  void put(const Extent& extent);

  Volume& volume_;
  SegmentTable& segments_;
  Statement of_file_;
  Statement of_segment_;
  Statement stopping_at_;
  Statement put_;
  Statement erase_;
  // By segment, since files that are written together each have their own.
  std::unordered_map<SegmentId, Extent> last_inserted_;
};

}  // namespace ldpcfs
