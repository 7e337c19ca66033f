// Linux merges neighbouring requests to a disk, whichever threads they come from, and then fails
// them together. It never merges requests of different I/O priorities.
#pragma once

#include <cstdint>

namespace ldpcfs {

// While it lives, the calling thread's I/O has a priority that neither ordinary requests have, nor
// those kept apart for the two blocks beside the one at `offset`.
class Unmerged {
 public:
  explicit Unmerged(std::uint64_t offset);
  ~Unmerged();

  Unmerged(const Unmerged&) = delete;
  Unmerged& operator=(const Unmerged&) = delete;

 private:
  // Negative if the priority cannot be had.
  long usual_;
};

}  // namespace ldpcfs
