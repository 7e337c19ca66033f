// Which members a new segment goes to, and how much file data the free zones can hold.
//
// Invariants:
// - A segment is as wide as the members with room allow, but never so narrow that it has less
//   parity than the members that are there could give it. Lack of space does not lower protection.
// - File data leaves each member some headroom, into which the mirrored metadata can grow.
// - free_bytes() counts only what file data can really be given.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "fs/segments/code_book.h"
#include "fs/segments/segment_table.h"

namespace ldpcfs {

// Whether a member may be given new columns.
bool takes_data(const Member& member);

// Thread-safe.
class Allocator {
 public:
  Allocator(Host& host, Roster& roster, CodeBook& codes);

  // Checks each member, asks how much its backing filesystem has left, and counts again.
  void refresh();
  // Counts again after zones, members or the policy have changed.
  void recount();

  // File bytes that new segments can hold.
  std::uint64_t free_bytes() const;
  // The part of that which only the cleaner may use.
  std::uint64_t reserve_bytes() const;
  // What the fullest member that takes data has left.
  std::uint64_t least_spare_bytes() const;
  // The file bytes in a stripe of the full width.
  std::uint64_t stripe_bytes() const;
  // The file bytes by which free_bytes() would grow if the segment were moved out and freed.
  std::uint64_t gain(const SegmentRecord& record) const;
  // What `members` could hold under `policy` if the segments' zones were all free.
  std::uint64_t capacity_of(const Members& members, const Policy& policy,
                            const SegmentTable& segments) const;
  // The parity that new segments get.
  unsigned reachable_parity() const;

  // Zones that the member could still fill, headroom included.
  std::uint64_t spare_zones(const Member& member) const;
  std::uint64_t headroom_zones(const Member& member) const;

  // Takes the zones for a segment; empty if there are none. `turn` rotates the parity columns. With
  // `urgent`, the headroom may be used.
  std::optional<Layout> place_segment(std::uint64_t turn, bool urgent);
  // Takes a zone on `member` and reserves its first `bytes`; empty if there is no room.
  std::optional<Placement> place_column(const MemberPtr& member, std::uint64_t bytes);
  // Frees the zones, and the space that they have in a directory.
  void release(std::span<const Placement> placements);
  // Gives back the space under all free zones of a directory, which a crash or an absence may have
  // left taken. No zone may be taken on the member meanwhile.
  void trim(const MemberPtr& member);

 private:
  Members candidates() const;
  std::optional<Layout> place_with(std::uint64_t turn, bool use_headroom);
  template <typename FormatOf>
  static std::uint64_t fill(std::vector<std::uint64_t> zones, unsigned parity, FormatOf format_of);

  Host& host_;
  Roster& roster_;
  CodeBook& codes_;
  std::mutex mutex_;
  std::atomic<std::uint64_t> free_bytes_{0};
  std::atomic<std::uint64_t> reserve_bytes_{0};
  std::atomic<std::uint64_t> least_spare_bytes_{0};
  std::atomic<std::uint64_t> stripe_bytes_{0};
  // File bytes for each zone of a segment of the full width.
  std::atomic<std::uint64_t> zone_yield_{0};
};

}  // namespace ldpcfs
