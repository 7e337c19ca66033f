#include "tools/report/warnings.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>

#include "fs/base/bytes.h"
#include "fs/base/text.h"
#include "tools/output/phrases.h"
#include "tools/report/words.h"

namespace ldpcfs::tools {
namespace {

// A monthly scrub that takes a week is on time.
constexpr std::chrono::days kScrubOverdueAfter{45};

void add_scrub_warning(const PoolStatus& status, std::vector<Warning>& warnings) {
  const std::uint64_t days =
      status.unscrubbed_seconds / std::chrono::seconds(std::chrono::days(1)).count();
  const bool is_scrubbing = std::ranges::any_of(status.jobs, [](const JobStatus& job) {
    return job.name == "scrub" && (job.running || job.queued);
  });
  if (days >= static_cast<std::uint64_t>(kScrubOverdueAfter.count()) && !is_scrubbing) {
    warnings.push_back(
        {Warning::Kind::kScrubOverdue, "",
         fmt::format("no scrub has ended for {} days; run `ldpcfs scrub`, and enable "
                     "its timer",
                     days)});
  }
}

}  // namespace

std::string kind_name(Warning::Kind kind) {
  constexpr std::array<const char*, 5> kNames = {"errors", "smart", "spare_missing", "nearly_full",
                                                 "scrub_overdue"};
  return kNames.at(static_cast<std::size_t>(kind));
}

std::uint64_t new_errors(const MemberStatus& member) {
  return minus(member.read_errors, member.cleared_read_errors) +
         minus(member.write_errors, member.cleared_write_errors) +
         minus(member.checksum_errors, member.cleared_checksum_errors);
}

unsigned percent_used(const PoolStatus& status) {
  const auto used = static_cast<double>(minus(status.capacity, status.available));
  return status.capacity == 0 ? 0 : static_cast<unsigned>(100 * used / status.capacity);
}

std::vector<Warning> warnings_of(const PoolStatus& status) {
  std::vector<Warning> warnings;
  for (const MemberStatus& member : status.members) {
    const std::string name = member_name(member);
    if (const std::uint64_t errors = new_errors(member); errors > 0) {
      warnings.push_back(
          {Warning::Kind::kErrors, name,
           fmt::format("{} has had {}; check the disk and its cable, then run `ldpcfs clear`",
                       shell_word(name), counted(errors, "new error")),
           errors});
    }
    if (member.smart == "failing") {
      warnings.push_back({Warning::Kind::kSmart, name,
                          fmt::format("{} fails its SMART check; replace it", shell_word(name))});
    }
  }
  for (const SpareStatus& spare : status.spares) {
    if (spare.state == SpareStatus::State::kMissing) {
      warnings.push_back({Warning::Kind::kSpareMissing, spare.path,
                          fmt::format("the spare {} is gone or has been erased; reconnect it, or "
                                      "run `ldpcfs spare add` or `ldpcfs spare remove`",
                                      shell_word(spare.path))});
    }
  }
  // Without its members a pool has no room, however little it holds.
  if (percent_used(status) >= kNearlyFullPercent && status.failure.empty()) {
    warnings.push_back(
        {Warning::Kind::kNearlyFull, "",
         fmt::format("the pool is {}% full; delete files or add a disk", percent_used(status))});
  }
  add_scrub_warning(status, warnings);
  return warnings;
}

}  // namespace ldpcfs::tools
