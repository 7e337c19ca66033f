#include "fs/space/purpose.h"

#include "fs/base/bytes.h"
#include "fs/device/buffer.h"

namespace ldpcfs {
namespace {

// Deleting rewrites the times of directories, which can split a page.
constexpr std::uint64_t kDeletionPages = 64;
// Moving data splits an extent at the end of each segment.
constexpr std::uint64_t kCleanerPages = 32;
constexpr std::uint64_t kJobPages = 32;
constexpr std::uint64_t kEditPages = 128;

}  // namespace

// The cleaner empties one segment before it frees it, and so does a job.
std::uint64_t data_reserve(Purpose purpose, const Shape& widest) {
  if (purpose >= Purpose::kCleaner) {
    return 0;
  }
  return (purpose == Purpose::kJobs ? 1 : 2) * widest.segment_bytes;
}

std::uint64_t garbage_credit(const Shape& widest) {
  return widest.segment_bytes / 4;
}

std::uint64_t pages_of_tail(std::uint64_t bytes) {
  return divide_up(bytes, kBlockBytes) * 17 / 16;
}

std::uint64_t metadata_reserve(Purpose purpose, const Shape& widest, std::uint64_t stored_tails,
                               unsigned open) {
  const std::uint64_t tail = open * pages_of_tail(widest.stripe_bytes);
  std::uint64_t pages = kRowsPerChange * kPagesPerRow + tail;
  pages += purpose < Purpose::kDeletion ? kDeletionPages : 0;
  pages += purpose < Purpose::kCleaner ? kCleanerPages : 0;
  // A tail that applications leave behind must not come out of the later classes' reserves.
  pages += purpose < Purpose::kJobs ? kJobPages + minus(tail, pages_of_tail(stored_tails)) : 0;
  return pages + (purpose < Purpose::kEdits ? kEditPages : 0);
}

}  // namespace ldpcfs
