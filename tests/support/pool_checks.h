// Checks of a SmallPool's protection that go by what its disks hold, and not by what it says.
#pragma once

#include <bit>

#include "tests/support/messages.h"
#include "tests/support/small_pool.h"

namespace ldpcfs {

// Whether the file reads back from a copy of the disks that are there, without any `losses` of
// them.
inline testing::AssertionResult survives_any(unsigned losses, SmallPool& small, InodeId file,
                                             const Bytes& bytes) {
  small.files().sync();
  std::vector<std::string> present;
  for (const MemberPtr& member : small.store().roster.listed(&Member::present)) {
    present.push_back(member->path());
  }
  if (present.size() <= losses) {
    return testing::AssertionFailure() << "only " << present.size() << " disks are there";
  }
  for (unsigned lost = 0; lost < 1U << present.size(); ++lost) {
    if (static_cast<unsigned>(std::popcount(lost)) != losses) {
      continue;
    }
    const std::unique_ptr<SimulatedHost> host = small.host.fork(lost);
    std::string names;
    for (std::size_t i = 0; i < present.size(); ++i) {
      if ((lost >> i & 1) != 0) {
        host->unplug(present[i]);
        names += " " + present[i];
      }
    }
    try {
      Pool pool(*host,
                {.disks = present, .read_only = true, .allow_damage = true, .threads = false});
      Bytes read;
      for (const Slice& slice : pool.files().contents().read(file, 0, kGiB)) {
        read.insert(read.end(), slice.bytes.begin(), slice.bytes.end());
      }
      if (text_of(read) != text_of(bytes)) {
        return testing::AssertionFailure() << "other bytes without" << names;
      }
    } catch (const Error& error) {
      return testing::AssertionFailure() << "without" << names << ": " << error.what();
    }
  }
  return testing::AssertionSuccess();
}

// Whether the status is healthy with so many members and no job, and a check finds nothing.
inline testing::AssertionResult is_sound(SmallPool& small, std::size_t members) {
  const PoolStatus status = small.pool->status();
  if (status.state != PoolStatus::State::kHealthy || status.members.size() != members ||
      !status.jobs.empty()) {
    return testing::AssertionFailure()
           << "state " << static_cast<int>(status.state) << ", tolerance " << status.tolerance
           << ", " << status.members.size() << " members, " << status.failure
           << (status.jobs.empty() ? "" : status.jobs[0].name + ": " + status.jobs[0].waiting);
  }
  const JobReport report = small.fsck();
  return testing::AssertionResult(report.verdict == JobReport::Verdict::kClean)
         << testing::PrintToString(report.problems);
}

}  // namespace ldpcfs
