// The classes that take space, and the reserves that each must leave to those after it.
#pragma once

#include <cstdint>

#include "fs/space/capacity.h"

namespace ldpcfs {

// The first two are the applications'.
enum class Purpose : std::uint8_t {
  kNewFiles,  // names, attributes and clones
  kEdits,     // writes, and changes to what exists that may make its rows longer or more
  kJobs,
  kCleaner,
  kDeletion,  // and the pool's few settings: whatever adds no row for good
};

// What changing a row is estimated to dirty. Rarer, larger splits come out of the reserve.
inline constexpr std::uint64_t kPagesPerRow = 4;
// Each change is admitted with room for this many rows.
inline constexpr std::uint64_t kRowsPerChange = 40;

// The bytes of file data that `purpose` must leave room for.
std::uint64_t data_reserve(Purpose purpose, const Shape& widest);
// Applications may go this far into their reserve in return for garbage that has not been cleaned,
// so that deleting even a little makes room at once.
std::uint64_t garbage_credit(const Shape& widest);

// The pages that a tail of so many bytes takes in the database.
std::uint64_t pages_of_tail(std::uint64_t bytes);
// The changed pages for which the metadata area must have room before `purpose` may make a change:
// its own, a whole tail for each segment that may be `open`, and the reserves. `stored_tails` is
// what the open segments have in the database now, in bytes.
std::uint64_t metadata_reserve(Purpose purpose, const Shape& widest, std::uint64_t stored_tails,
                               unsigned open = 1);

}  // namespace ldpcfs
