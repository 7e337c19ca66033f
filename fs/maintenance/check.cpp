#include "fs/maintenance/check.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/base/log.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/draining.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/metadata_check.h"
#include "fs/maintenance/protection.h"
#include "fs/maintenance/scrubber.h"

namespace ldpcfs {
namespace {

Members missing_members(Store& store) {
  return store.roster.listed([](const Member& member) { return !member.counts(); });
}

Members inactive_members(Store& store) {
  return store.roster.listed([](const Member& member) { return !member.active(); });
}

struct Pairing {
  MemberPtr member;
  std::string spare;
};

// A spare goes to the member whose place it has, if there is one; then to members that have no
// successor yet; then to those whose successor may have failed.
std::vector<Pairing> pair_spares(const JobContext& job, std::vector<std::string> spares) {
  const bool restarted = job.progress.was_restarted();
  const bool resumes = restarted || !unfinished_jobs(job.volume).empty() ||
                       unfinished_fsck(job.volume) == Check::kRepair;
  const std::size_t enrolled = std::erase_if(
      spares, [&](const std::string& path) { return resumes && member_at(job.store, path); });
  job.progress.report.resumed = restarted ? job.progress.report.resumed : enrolled > 0;
  Members missing = missing_members(job.store);
  std::stable_partition(missing.begin(), missing.end(), [](auto& m) { return !m->draining(); });
  std::vector<Pairing> pairs;
  for (const bool in_place : {true, false}) {
    std::erase_if(spares, [&](const std::string& spare) {
      const auto member = std::find_if(missing.begin(), missing.end(), [&](const MemberPtr& m) {
        return !in_place || (m->path() == spare && !m->draining());
      });
      if (member == missing.end()) {
        return false;
      }
      pairs.push_back({*member, spare});
      missing.erase(member);
      return true;
    });
  }
  for (const std::string& spare : spares) {
    log(Severity::kWarning, fmt::format("{}: is not needed as a spare (left alone)", spare));
  }
  return pairs;
}

// A step that has to wait for room or for members does not keep the others from being done.
void attempt(const JobContext& job, void (*step)(const JobContext&)) {
  try {
    step(job);
  } catch (const Error& error) {
    if (error.code() != ENOSPC && error.code() != EAGAIN) {
      throw;
    }
    job.progress.note(error.what());
    job.progress.shortage = error.code() == ENOSPC ? error.what() : job.progress.shortage;
  }
}

void rebuild_onto_spares(const JobContext& job, const JobRequest& request,
                         const std::vector<Pairing>& pairs) {
  for (const Pairing& pair : pairs) {
    begin_replacing(job, pair.member, pair.spare, request.size);
  }
  // The old disk is the best place for the columns of a new one that is missing.
  call_off_replacing(job, [](const Member& successor) { return !successor.present(); });
  attempt(job, make_room_on_returned_members);
  const std::size_t before = missing_members(job.store).size();
  attempt(job, finish_draining);
  const std::uint64_t replaced = minus(before, missing_members(job.store).size());
  job.progress.report.errors_found += replaced;
  job.progress.report.errors_corrected += replaced;
}

void finish_repair(const JobContext& job) {
  const bool drain_waits = !job_obstacle(job.volume).empty();
  attempt(job, restore_protection);
  if (drain_waits) {
    attempt(job, finish_draining);
  }
  if (const std::string obstacle = job_obstacle(job.volume); !obstacle.empty()) {
    job.progress.note(obstacle);
  }
  drop_retired_members(job);
}

void report_members(const JobContext& job) {
  JobReport& report = job.progress.report;
  for (const MemberPtr& member : inactive_members(job.store)) {
    if (member->present()) {
      ++report.errors_found;
      job.progress.note(member->path() + ": " + describe_lag(job.volume, *member));
    } else {
      report.missing_members.push_back(member->path());
    }
  }
}

void report_exposure(const JobContext& job) {
  const int parity = static_cast<int>(job.store.codes.parity());
  const std::size_t exposed = worst_first(job.store, [&](const SegmentRecord& record) {
                                return record.matters() && record.layout->protection() < parity;
                              }).size();
  if (exposed > 0) {
    job.progress.report.errors_found += inactive_members(job.store).empty() ? 1 : 0;
    job.progress.note(fmt::format("{} segments have less than parity {}", exposed, parity));
  }
}

}  // namespace

void check_pool(const JobContext& job, const JobRequest& request, Returns& returns) {
  JobReport& report = job.progress.report;
  if (!request.repair && !request.disks.empty()) {
    throw Error(EINVAL, "spares are used only by a repair");
  }
  check_member_cap(request.size);
  if (job.progress.was_restarted()) {
    // What was not corrected is found again.
    report.errors_found = report.errors_corrected;
    job.progress.losses.clear();
  }
  {
    Members sources;
    const Finally detach([&] {
      for (const MemberPtr& source : sources) {
        source->take_out("");
      }
    });
    for (const std::string& path : request.sources) {
      if (MemberPtr source = attach_source(job.volume, path)) {
        sources.push_back(std::move(source));
      }
    }
    std::vector<Pairing> pairs;
    if (request.repair) {
      const unsigned returned = returns.take_back(true);
      report.errors_found += returned;
      report.errors_corrected += returned;
      pairs = pair_spares(job, request.disks);
      std::vector<std::string> paths;
      paths.reserve(pairs.size());
      for (const Pairing& pair : pairs) {
        paths.push_back(pair.spare);
      }
      vet_new_disks(job.volume, paths, request.force);
    }
    // The request is sound, and the audit is long.
    job.progress.expect(0);
    check_metadata(job, request.repair, members_given_up(job.store, request));
    if (request.repair) {
      rebuild_onto_spares(job, request, pairs);
    }
    Scrubber(job, request.repair).scrub_pool(request.repair ? Check::kRepair : Check::kFsck);
    if (request.repair) {
      finish_repair(job);
    }
  }
  report_members(job);
  report_exposure(job);
}

void scrub_pool(const JobContext& job) {
  job.progress.losses.clear();
  Scrubber(job, true).scrub_pool(Check::kScrub);
  drop_retired_members(job);
  report_members(job);
  if (job.volume.flaws() != Volume::Flaws::kNone) {
    ++job.progress.report.errors_found;
    job.progress.note("the metadata has flaws; run 'ldpcfs fsck -y'");
  }
}

}  // namespace ldpcfs
