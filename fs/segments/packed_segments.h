// The records of segments that nobody is using, in under a hundred bytes each. A pool that began on
// small disks has small zones, and may come to have millions of segments.
//
// Invariants:
// - Each record belongs to one group, which has all that its segments share. The groups' counts and
//   the totals are sums over the records.
// - Records lie in blocks of neighbouring ids. No record has a higher merit than its block's bound.
// - A call that throws adds and drops no record.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <set>
#include <unordered_map>
#include <vector>

#include "fs/segments/segment_record.h"

namespace ldpcfs {

// Not thread-safe.
class PackedSegments {
 public:
  struct Unpacked {
    SegmentRecord record;
    // As the SegmentTable has it.
    bool unverified = false;
  };

  // It must be closed, and not be here yet. If its group is new, that takes the record's yield.
  void insert(const SegmentRecord& record, bool unverified);
  bool contains(SegmentId id) const;
  std::optional<Unpacked> find(SegmentId id) const;
  // It must be here. False if the totals did not cover it.
  bool erase(SegmentId id) noexcept;

  // Appends the records of the first block that has any from `from` on, and returns the id at which
  // that block ends. Empty if there is none.
  std::optional<SegmentId> read_block(SegmentId from, Detail detail,
                                      std::vector<SegmentRecord>& records) const;
  // Appends those that have any segments.
  void list_groups(std::vector<SegmentGroup>& groups) const;
  const UsageTotals& totals() const;
  std::uint64_t stored_bytes_before(SegmentId end) const;
  // This walks all records. If it throws, search() may miss some until a call has succeeded.
  void appraise(const std::function<Yield(const Layout&)>& appraiser);

  // Offers, in outline, each record whose merit is above zero and at least `least`. The best blocks
  // come first, and `visit` may raise `least`.
  void search(Merit merit, const double& least,
              const std::function<void(const SegmentRecord&, double)>& visit);

 private:
  using Bounds = std::array<double, kMerits.size()>;

  struct Block {
    // Ascending. Each is a byte for its place in the block, its length, and its fields.
    Bytes records;
    // One bit for each place.
    std::uint64_t present = 0;
    std::uint64_t stored_bytes = 0;
    Bounds bounds{};
  };

  class Cursor;

  std::uint32_t group_of(const SegmentRecord& record);
  void encode(const SegmentRecord& record, std::uint32_t group, bool unverified);
  Unpacked unpack(const Cursor& cursor, Detail detail) const;
  void set_bound(std::uint64_t number, Block& block, Merit merit, double bound);

  std::map<std::uint64_t, Block> blocks_;
  // For each merit: the negated bound and the number of each block whose bound is above zero.
  std::array<std::set<std::pair<double, std::uint64_t>>, kMerits.size()> ranked_;
  std::vector<SegmentGroup> groups_;
  std::unordered_map<std::string, std::uint32_t> group_by_key_;
  UsageTotals totals_;
  // Kept to spare their allocation.
  std::string key_;
  Bytes encoded_;
};

}  // namespace ldpcfs
