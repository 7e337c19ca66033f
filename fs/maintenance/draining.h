// Empties the members that are being replaced or removed, and lets them go.
//
// Invariants, however the drain came to be running:
// - Data is written anew only with the full parity, on members that stay.
// - A replace goes on only while its new disk is there. The old disk keeps its copy of each column
//   until it is let go, and takes up its place again if the new one fails.
// - The roster lets a disk go only when all data has its full parity without it.
#pragma once

#include <cstdint>
#include <string>

#include "fs/maintenance/restriper.h"

namespace ldpcfs {

// The new disk that is to take a draining member's place; null if it is being removed.
MemberPtr successor_of(Volume& volume, const Member& member);

// Why a draining member waits for other members; empty if it does not.
std::string drain_obstacle(Volume& volume, const Member& member);

// Each starts a drain, durably. `path` must have been vetted; `cap` is 0 for that of `old`.
void begin_replacing(const JobContext& job, const MemberPtr& old, const std::string& path,
                     std::uint64_t cap);
void begin_removing(const JobContext& job, const MemberPtr& member);
// The member stays, and gets back the columns whose new place is lost.
void call_off_drain(const JobContext& job, const MemberPtr& member);
// `staying` stops draining, if it was, and becomes the successor of `leaving`.
void turn_replace_round(const JobContext& job, const MemberPtr& leaving, const MemberPtr& staying);
// The same as call_off_drain() for each active member whose successor passes `wanted`.
void call_off_replacing(const JobContext& job, const Roster::Filter& wanted);

// Drains each member that can be drained now. Throws EIO if a successor fails meanwhile.
void finish_draining(const JobContext& job);
// The same for those that are being replaced, or for those that are being removed.
void finish_draining_of(const JobContext& job, bool replaced, bool removed);
// The bytes of the columns that have been moved to `member`.
std::uint64_t bytes_moved_to(const Store& store, const Member& member);
// Writes anew what is left on a member that is absent, and drops it; false if it must stay.
bool drop_absent_member(const JobContext& job, const MemberPtr& member);

}  // namespace ldpcfs
