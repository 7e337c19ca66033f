#include "fs/maintenance/restriper.h"

#include <algorithm>
#include <utility>

#include "fs/base/error.h"
#include "fs/files/relocator.h"

namespace ldpcfs {
namespace {

// A write that was under way can put an extent into a segment after it has been emptied.
constexpr unsigned kRestripePasses = 3;
constexpr unsigned kRoomTries = 4;

bool step_with_room(const JobContext& job, Relocator& relocator) {
  for (unsigned tries = 1;; ++tries) {
    try {
      return relocator.step();
    } catch (const Error& error) {
      if (error.code() != ENOSPC) {
        throw;
      }
      if (tries == kRoomTries || !job.cleaner.reclaim(Shortage::kData, 0)) {
        throw Error(ENOSPC,
                    "the pool is too full to move its data; delete files or add a disk, "
                    "then run the command again");
      }
    }
  }
}

}  // namespace

int protection_of(const SegmentRecord& record) {
  const std::vector<Column>& columns = record.layout->columns;
  const auto lacking = std::count_if(columns.begin(), columns.end(), [](const Column& column) {
    return column.stale || !column.place.member->active();
  });
  return static_cast<int>(record.layout->format->code().tolerance() - lacking);
}

std::vector<SegmentRecord> worst_first(Store& store, const SegmentFilter& wanted) {
  std::vector<std::pair<int, SegmentRecord>> ranked;
  store.segments.for_each([&](const SegmentRecord& record) {
    if (record.usage.referenced > 0 && wanted(record)) {
      ranked.emplace_back(protection_of(record), record);
    }
  });
  std::stable_sort(ranked.begin(), ranked.end(),
                   [](auto& a, auto& b) { return a.first < b.first; });
  std::vector<SegmentRecord> records;
  records.reserve(ranked.size());
  for (auto& [protection, record] : ranked) {
    records.push_back(std::move(record));
  }
  return records;
}

bool restripe(const JobContext& job, const SegmentRecord& record) {
  if (record.usage.open) {
    job.store.writer.close();
  }
  if (job.store.writer.room() < job.store.allocator.reserve_bytes() + record.usage.live) {
    job.cleaner.reclaim(Shortage::kData, record.usage.live);
  }
  Relocator relocator(job.tables, record.id, Purpose::kCleaning);
  for (std::uint64_t counted = 0; step_with_room(job, relocator);) {
    const std::uint64_t step =
        relocator.bytes_moved() - std::exchange(counted, relocator.bytes_moved());
    job.progress.report.bytes_moved += step;
    job.progress.advance(step);
  }
  job.progress.skip(minus(record.usage.live, relocator.bytes_moved()));
  job.progress.checkpoint();
  const std::optional<SegmentRecord> after = job.store.segments.record(record.id);
  return !after || after->usage.referenced == 0;
}

std::vector<SegmentRecord> restripe_all(const JobContext& job, const SegmentFilter& wanted) {
  std::vector<SegmentRecord> left = worst_first(job.store, wanted);
  for (unsigned pass = 0; pass < kRestripePasses && !left.empty(); ++pass) {
    std::erase_if(left, [&](auto& record) { return pass > 0 && record.usage.damaged; });
    std::uint64_t bytes = 0;
    for (const SegmentRecord& record : left) {
      bytes += record.usage.live;
    }
    job.progress.expect(bytes);
    for (const SegmentRecord& record : left) {
      restripe(job, record);
    }
    job.volume.commit();
    left = worst_first(job.store, wanted);
  }
  return left;
}

}  // namespace ldpcfs
