// Frees the space of deleted and overwritten data by moving what is live out of segments.
//
// Invariants:
// - File data leaves a reserve of two segments, and the cleaner empties and frees one segment
//   before it starts on the next, so it can work however full the pool is.
// - It takes on only segments whose cleaning gains space, and that it can read whole.
#pragma once

#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>

#include "fs/files/tables.h"

namespace ldpcfs {

// Thread-safe.
class Cleaner {
 public:
  Cleaner(Tables& tables, bool threads);

  // The volume's Reclaimer: cleans until `bytes` of file data fit, or the metadata can grow.
  bool reclaim(Shortage shortage, std::uint64_t bytes);
  // Cleans one segment if that is worth doing now, and says whether it did.
  bool upkeep();

 private:
  using Score = std::function<double(const SegmentRecord&)>;

  bool make_room_for_data(std::uint64_t bytes);
  bool make_room_for_metadata();
  bool measure_shared();
  std::optional<SegmentRecord> best(const Score& score) const;
  std::optional<SegmentRecord> most_gainful() const;
  std::optional<SegmentRecord> worth_cleaning_unasked(bool idle) const;
  // False if there was no room to finish.
  bool clean(const SegmentRecord& victim);

  Tables& tables_;
  Store& store_;
  const bool threads_;
  std::mutex mutex_;
  std::uint64_t seen_transfers_ = 0;
  // Unasked cleaning waits for the next change once it has failed or found nothing.
  std::optional<std::uint64_t> stuck_at_;
};

}  // namespace ldpcfs
