// Finds the parts of one file that would gain from being written anew.
//
// A run is a row of extents that can be read without a seek, or with none that could be avoided.
// Short runs that are neighbours in the file are fragments. Once they have been rewritten they are
// one run, so a second scan finds nothing.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/files/rewriter.h"

namespace ldpcfs {

// A seek on each member of a usual pool costs about as much as reading this.
inline constexpr std::uint64_t kShortRunBytes = 8 * kMiB;

struct ScanTerms {
  // A run that has this much stays.
  std::uint64_t long_run = kShortRunBytes;
  // Also takes what lies in segments that are narrower than a new one would be.
  bool widen = false;
  // For fragments, as in FilePart. Narrow data moves in any case.
  bool may_split_clones = false;
};

// The columns that a segment would get now; 0 if there is room for none.
unsigned width_of_new_segments(Store& store);

// Not thread-safe. The file may change between its calls.
class FragmentScan {
 public:
  FragmentScan(Tables& tables, InodeId inode, const ScanTerms& terms);

  bool done() const;
  // Looks at some more extents, and adds what it finds to `rewriter`. Returns the bytes that it has
  // decided to leave.
  std::uint64_t step(Rewriter& rewriter);

 private:
  struct Run {
    std::uint64_t start = 0;
    std::uint64_t stop = 0;
    // Without holes.
    std::uint64_t bytes = 0;
    bool narrow = false;
  };

  bool follows_last(const Extent& extent) const;
  void end_run(Rewriter& rewriter);
  void take(const Run& run, Rewriter& rewriter);

  Tables& tables_;
  const InodeId inode_;
  const ScanTerms terms_;
  Extent last_;
  bool last_ends_segment_ = false;
  Run run_;
  // The run before `run_` has been taken; or it is short, and waits for a short neighbour.
  bool took_previous_ = false;
  Run waiting_;
  // In this step.
  std::uint64_t taken_ = 0;
  std::uint64_t left_ = 0;
  bool done_ = false;
};

}  // namespace ldpcfs
