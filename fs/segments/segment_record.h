// What is known of a segment at one instant, and what it is worth to the pool's space.
#pragma once

#include <array>
#include <cstdint>

#include "fs/segments/layout.h"

namespace ldpcfs {

struct SegmentUsage {
  // The sum of the lengths of the extents that refer to it.
  std::uint64_t referenced = 0;
  // The bytes that they cover; no less than that if `unmeasured`.
  std::uint64_t live = 0;
  // Extents may overlap.
  bool shared = false;
  bool unmeasured = false;
  // Some of its data could not be recovered.
  bool damaged = false;
  // It is being appended to.
  bool open = false;
};

// Of one segment or of all, in bytes of file data.
struct UsageTotals {
  std::uint64_t live = 0;
  // What the cleaner would gain, by a lower bound, and the part of that which needs no copying.
  std::uint64_t reclaimable = 0;
  std::uint64_t dead = 0;
  // Garbage that lies too thinly to be worth cleaning yet.
  std::uint64_t scattered = 0;
  // The part of `reclaimable` that is lost if the freed zones end up in the narrowest segments,
  // which hold less for each zone.
  std::uint64_t doubtful = 0;

  std::uint64_t garbage() const;
  void add(const UsageTotals& part);
  // False, with nothing changed, if these totals do not cover `part`.
  bool subtract(const UsageTotals& part);
};

// What freeing a segment would bring. It changes only with the layout and the members' states.
struct Yield {
  // The file bytes that its zones could hold anew.
  std::uint64_t bytes = 0;
  // It lacks a member that takes new columns.
  bool narrow = false;
  bool readable = false;
  // New segments tolerate as many lost disks as it would with all of its members.
  bool matchable = false;
};

// The orders in which the cleaner looks for a segment. A merit of 0 rules it out.
enum class Merit : std::uint8_t {
  // The first three are of segments that are worth copying.
  kGain,        // bytes freed for each byte copied; open segments come last
  kGarbage,     // the share of its length that is not live
  kFewestLive,  // 1 / (live + 1)
  kUnmeasured,  // 1 if it is
};

inline constexpr std::array kMerits = {Merit::kGain, Merit::kGarbage, Merit::kFewestLive,
                                       Merit::kUnmeasured};

enum class Detail : std::uint8_t {
  kWhole,
  // The layout may be that of the record's group, which costs neither time nor memory. It has no
  // salts, its zones do not exist, and `moved` says only whether a column has ever moved.
  kOutline,
};

struct SegmentRecord {
  SegmentId id{};
  LayoutPtr layout;
  std::uint64_t length = 0;
  // The commit that made its last stripe durable.
  Generation generation = 0;
  SegmentUsage usage;
  Yield yield;
  // A reader, a writer or a job has it, so that it cannot be freed yet.
  bool pinned = false;
  // A job has it, perhaps for long.
  bool held = false;

  std::uint32_t stripes() const;
  std::uint64_t tail_bytes() const;
  // What one of its columns takes on a member.
  std::uint64_t column_bytes() const;
  // What all of them take; 0 unless it matters.
  std::uint64_t stored_bytes() const;
  // Whether any file depends on what its columns hold.
  bool matters() const;
  // Whether all that is live in it can be moved without lowering its protection.
  bool is_movable() const;
  UsageTotals totals() const;
  // Whether moving what is live in it would gain space.
  bool is_worth_copying() const;
  double merit(Merit merit) const;
};

// Segments with the same layout in outline, that are alike in whether they are referenced, have
// stripes, are damaged and are open. So they stand or fall together.
struct SegmentGroup {
  // In outline. Only what the segments share means anything.
  SegmentRecord sample;
  std::uint64_t segments = 0;
  // Of all together.
  std::uint64_t stripes = 0;

  // What one column of each takes on a member.
  std::uint64_t column_bytes() const;
};

}  // namespace ldpcfs
