// How far a scrub or an fsck has got, so that it goes on from there.
//
// An fsck gives a verdict on the whole pool. So its place never passes an error that was not
// corrected, and holds only for a few days, for the same members and the same kind of fsck.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/meta/volume.h"

namespace ldpcfs {

// The outcome of the last scrub or repair that ended.
inline constexpr std::string_view kScrubFinishedSetting = "scrub_finished";
inline constexpr std::string_view kScrubFoundSetting = "scrub_found";
inline constexpr std::string_view kScrubCorrectedSetting = "scrub_corrected";

enum class Check { kScrub, kFsck, kRepair };

struct CheckPlace {
  // The segments below it are done.
  SegmentId next{};
  std::uint64_t found = 0;
  std::uint64_t corrected = 0;
};

// Empty if that check would start anew.
std::optional<CheckPlace> load_place(Volume& volume, Check check);
// These two do nothing while the pool takes no changes.
void save_place(Volume& volume, Check check, const CheckPlace& place);
void forget_place(Volume& volume, Check check);

// kFsck or kRepair, if one has a place that holds.
std::optional<Check> unfinished_fsck(Volume& volume);

}  // namespace ldpcfs
