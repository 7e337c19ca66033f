// Writes the live data of segments anew, under the code and on the members of the moment.
#pragma once

#include <functional>

#include "fs/maintenance/cleaner.h"
#include "fs/maintenance/progress.h"

namespace ldpcfs {

// What every step of a job works with.
struct JobContext {
  Tables& tables;
  Volume& volume;
  Store& store;
  Cleaner& cleaner;
  Progress& progress;
};

using JobSteps = std::function<void(const JobContext&)>;
using SegmentFilter = SegmentTable::Filter;

// The segments that hold file data and pass `wanted`, those with the least protection first.
std::vector<SegmentRecord> worst_first(Store& store, const SegmentFilter& wanted,
                                       Detail detail = Detail::kOutline);

// Moves all that can be read of one segment, and says whether that was everything. The progress
// must already expect its live bytes. Throws ENOSPC, or EAGAIN if the members cannot meet `demand`.
bool restripe(const JobContext& job, const SegmentRecord& record, Relocator::Demand demand);

// The same for each segment that passes `wanted`. Returns those that still hold data.
// Applications are kept from the room that the data will need beyond what it has. `check` is
// called before each, and may throw.
std::vector<SegmentRecord> restripe_all(const JobContext& job, const SegmentFilter& wanted,
                                        Relocator::Demand demand, void (*check)(Store&) = nullptr);

}  // namespace ldpcfs
