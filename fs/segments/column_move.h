// Moves columns of one segment to other members: copied where they can be read, else decoded.
//
// A column is written in full to its new zone before the layout names it, and its old zone is freed
// only after that is committed, so protection never drops.
#pragma once

#include <cstdint>
#include <vector>

#include "fs/segments/store.h"

namespace ldpcfs {

// Add columns, copy() each stripe, then finish(). Zones of a move that does not finish are freed.
class ColumnMove {
 public:
  struct Outcome {
    // False if a target was lost, or the segment was changed by someone else.
    bool moved = false;
    // All was recovered.
    bool whole = true;
    StripeLoader::Findings findings;
  };

  ColumnMove(Store& store, SegmentId segment);
  ColumnMove(const ColumnMove&) = delete;
  ColumnMove& operator=(const ColumnMove&) = delete;
  ~ColumnMove();

  // False if the segment is open or has died; nothing else may then be called.
  bool possible() const;
  // As it is now that it is held.
  const SegmentRecord& record() const;
  // Whether the member has nothing to do with the segment yet.
  bool is_outside(const Member& member) const;
  // Columns ascend. Takes one of `zones`; false if there is none, or the disk has no room for it.
  bool add(unsigned column, ZoneReservation& zones);
  std::size_t columns() const;

  // Thread-safe. Throws EIO if a target fails.
  void copy(std::uint32_t first, std::uint32_t count) EXCLUDES(mutex_);
  // With `keep_standby`, a sound copy on a draining member stays until that member is let go.
  Outcome finish(bool keep_standby) EXCLUDES(mutex_);

 private:
  bool can_switch(const Layout& layout) const;

  Store& store_;
  const SegmentRef segment_;
  const SegmentRecord record_;
  std::vector<unsigned> columns_;
  std::vector<Placement> targets_;
  ReadPlan plan_;

  Mutex mutex_;
  // By column of the segment.
  std::vector<bool> holed_ GUARDED_BY(mutex_);
  StripeLoader::Findings findings_ GUARDED_BY(mutex_);
};

}  // namespace ldpcfs
