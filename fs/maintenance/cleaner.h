// Frees the space of deleted and overwritten data by moving what is live out of segments.
//
// Invariants:
// - Every other class leaves it room for a whole segment, and it takes no more of that room until
//   it has emptied and freed the segment, so it can work however full the pool is.
// - It takes on only segments that it can read whole, and to which the members that are there can
//   give the parity that they were written with.
//
// A lost member, a filled filesystem or an earlier release can still leave it without that room. It
// then scrapes some together, and failing that says so, for statfs must not promise what it cannot
// free.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "fs/files/relocator.h"

namespace ldpcfs {

// Thread-safe.
class Cleaner : public Reclaimer {
 public:
  Cleaner(Tables& tables, bool threads);

  bool make_room(Purpose purpose, std::uint64_t bytes) override EXCLUDES(mutex_);
  void clean_ahead() override EXCLUDES(mutex_);
  bool make_metadata_room(Purpose purpose, std::uint32_t zones) override EXCLUDES(mutex_);
  // Gives back the zones that the metadata area can do without, and says whether there were any.
  bool shrink_area() EXCLUDES(mutex_);
  // Closes the streams' segments, if the metadata area takes much of the free room for their tails,
  // and says whether it did. A job that must know whether the data fits calls it first.
  bool retire_streams() EXCLUDES(mutex_);
  // Cleans one segment if that is worth doing now, and says whether it did.
  bool upkeep() EXCLUDES(mutex_);

 private:
  // Returns whether `enough` came to hold.
  bool clean_until(const std::function<bool()>& enough) REQUIRES(mutex_);
  // These say whether they gained anything.
  bool free_dead_segments() REQUIRES(mutex_);
  bool clean_most_gainful() REQUIRES(mutex_);
  bool scrape_room() REQUIRES(mutex_);
  bool fill_closed_segments(const SegmentRecord& victim) REQUIRES(mutex_);
  bool free_a_zone_on(const MemberPtr& member) REQUIRES(mutex_);
  bool retire_costly_streams() REQUIRES(mutex_);
  bool measure_shared() REQUIRES(mutex_);
  bool scatter_metadata() REQUIRES(mutex_);
  // Empties it and commits. These are false if it could not be finished.
  bool clean(const SegmentRecord& victim) REQUIRES(mutex_);
  // The same, and empties others too for as long as the commit would cost more than they do.
  bool clean_with_others(const SegmentRecord& victim) REQUIRES(mutex_);
  // Moves up to `most` bytes out of it.
  bool empty(const SegmentRecord& victim, std::uint64_t most = UINT64_MAX) REQUIRES(mutex_);

  // Accepts the segments that no job holds, and that there is room to copy.
  SegmentTable::Filter affordable() const;
  std::optional<SegmentRecord> most_gainful() const;
  // Those that are affordable, and would take no more room elsewhere.
  std::vector<SegmentRecord> movable_closed_tails() const;
  std::optional<SegmentRecord> worth_cleaning_unasked(bool idle) const;

  Tables& tables_;
  Store& store_;
  const bool threads_;
  Mutex mutex_;
  std::uint64_t seen_transfers_ GUARDED_BY(mutex_) = 0;
  unsigned columns_moved_in_vain_ GUARDED_BY(mutex_) = 0;
  bool parted_twins_ GUARDED_BY(mutex_) = false;
  // Unasked cleaning that has failed or found nothing waits for a change of files or members.
  std::optional<std::uint64_t> resting_at_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
