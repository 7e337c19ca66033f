#include "fs/maintenance/restriper.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// A write that was under way can put an extent into a segment after it has been emptied.
constexpr unsigned kRestripePasses = 3;

std::uint64_t growth_of(const SegmentRecord& record) {
  return minus(record.usage.live, record.yield.bytes);
}

// Returns the bytes moved.
std::uint64_t relocate(const JobContext& job, const SegmentRecord& record,
                       Relocator::Demand demand) {
  const std::uint64_t live = record.usage.live;
  Reservation reservation =
      live == 0 ? Reservation() : job.volume.reserve(Purpose::kJobs, live, live);
  if (!reservation && live > 0) {
    throw Error(ENOSPC);
  }
  Relocator relocator(job.tables, record.id, Purpose::kJobs, std::move(reservation), demand);
  for (std::uint64_t counted = 0; relocator.step();) {
    const std::uint64_t step =
        relocator.bytes_moved() - std::exchange(counted, relocator.bytes_moved());
    job.progress.report.bytes_moved += step;
    job.progress.advance(step);
  }
  return relocator.bytes_moved();
}

}  // namespace

std::vector<SegmentRecord> worst_first(Store& store, const SegmentFilter& wanted, Detail detail) {
  store.follow_members();
  std::map<int, std::vector<SegmentRecord>> by_protection;
  const auto rank = [&](const SegmentRecord& record) {
    if (record.usage.referenced > 0 && wanted(record)) {
      by_protection[record.layout->protection()].push_back(record);
    }
  };
  store.segments.for_each(rank, detail);
  std::vector<SegmentRecord> records;
  for (auto& [protection, alike] : by_protection) {
    if (records.empty()) {
      records = std::move(alike);
    } else {
      std::ranges::move(alike, std::back_inserter(records));
    }
  }
  return records;
}

bool restripe(const JobContext& job, const SegmentRecord& record, Relocator::Demand demand) {
  if (record.usage.open) {
    job.store.writer.close(record.id);
  }
  std::uint64_t moved = 0;
  try {
    const std::optional<SegmentRecord> before = job.store.segments.record(record.id);
    moved = before ? relocate(job, *before, demand) : 0;
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    job.progress.shortage =
        "the pool is too full to move its data; delete files or add a disk, "
        "then run the command again";
    throw Error(ENOSPC, job.progress.shortage);
  }
  job.progress.skip(minus(record.usage.live, moved));
  job.progress.checkpoint();
  const std::optional<SegmentRecord> after = job.store.segments.record(record.id);
  return !after || after->usage.referenced == 0;
}

std::vector<SegmentRecord> restripe_all(const JobContext& job, const SegmentFilter& wanted,
                                        Relocator::Demand demand, void (*check)(Store&)) {
  std::vector<SegmentRecord> left = worst_first(job.store, wanted);
  for (unsigned pass = 0; pass < kRestripePasses && !left.empty(); ++pass) {
    std::erase_if(left, [&](auto& record) { return pass > 0 && record.usage.damaged; });
    std::uint64_t bytes = 0;
    std::uint64_t growth = 0;
    for (const SegmentRecord& record : left) {
      bytes += record.usage.live;
      growth += growth_of(record);
    }
    job.progress.expect(bytes);
    Reservation aside = job.store.ledger.set_aside(growth);
    for (const SegmentRecord& record : left) {
      if (check != nullptr) {
        check(job.store);
      }
      // Members may have come or gone since it was chosen.
      if (wanted(record)) {
        restripe(job, record, demand);
      } else {
        job.progress.skip(record.usage.live);
      }
      aside.give_back(growth_of(record));
    }
    job.volume.commit();
    left = worst_first(job.store, wanted);
  }
  return left;
}

}  // namespace ldpcfs
