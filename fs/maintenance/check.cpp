#include "fs/maintenance/check.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/base/log.h"
#include "fs/files/audit.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/scrubber.h"

namespace ldpcfs {
namespace {

Members inactive_members(Store& store) {
  Members members = store.roster.listed();
  std::erase_if(members, [](const MemberPtr& member) { return member->active(); });
  return members;
}

void audit_tables(const JobContext& job, bool repair) {
  JobReport& report = job.progress.report;
  try {
    for (const Flaw& flaw : audit(job.tables, job.progress.losses)) {
      ++report.errors_found;
      job.progress.note(flaw.description);
      if (repair && flaw.mend) {
        flaw.mend();
        ++report.errors_corrected;
      }
    }
  } catch (const Error& error) {
    ++report.errors_found;
    job.progress.note(fmt::format("the namespace could not be checked in full: {}", error.what()));
  }
}

struct Pairing {
  MemberPtr member;
  std::string spare;
};

// A spare goes to the member whose place it has, if there is one; then to members that have no
// successor yet; then to those whose successor may have failed.
std::vector<Pairing> pair_spares(const JobContext& job, std::vector<std::string> spares) {
  job.progress.report.resumed =
      std::erase_if(spares, [&](const std::string& path) {
        return member_at(job.store, path) != nullptr && unfinished_job(job.volume).has_value();
      }) > 0;
  Members missing = inactive_members(job.store);
  std::stable_partition(missing.begin(), missing.end(), [](auto& m) { return !m->draining; });
  std::vector<Pairing> pairs;
  for (const bool in_place : {true, false}) {
    std::erase_if(spares, [&](const std::string& spare) {
      const auto member = std::find_if(missing.begin(), missing.end(), [&](const MemberPtr& m) {
        return !in_place || (m->path() == spare && !m->draining);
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

void rebuild_onto_spares(const JobContext& job, const JobRequest& request,
                         const std::vector<Pairing>& pairs) {
  for (const Pairing& pair : pairs) {
    take_spare(job, pair.member, pair.spare, request.size);
  }
  const std::size_t before = inactive_members(job.store).size();
  finish_draining(job);
  const std::uint64_t replaced = minus(before, inactive_members(job.store).size());
  job.progress.report.errors_found += replaced;
  job.progress.report.errors_corrected += replaced;
}

void try_to_restore_protection(const JobContext& job) {
  try {
    restore_protection(job);
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    job.progress.note(error.what());
  }
}

void report_members(const JobContext& job) {
  JobReport& report = job.progress.report;
  for (const MemberPtr& member : inactive_members(job.store)) {
    if (member->present()) {
      ++report.errors_found;
      job.progress.note(member->path() + ": was away; a mount or 'ldpcfs fsck -y' catches it up");
    } else {
      report.missing_members.push_back(member->path());
    }
  }
}

void report_exposure(const JobContext& job) {
  const int parity = static_cast<int>(job.store.codes.parity());
  const std::size_t exposed = worst_first(job.store, [&](const SegmentRecord& record) {
                                return record.matters() && protection_of(record) < parity;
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
      vet_new_disks(job.store, paths, request.force);
    }
    audit_tables(job, request.repair);
    if (request.repair) {
      rebuild_onto_spares(job, request, pairs);
    }
    Scrubber(job, request.repair).scrub_pool(false);
    if (request.repair) {
      try_to_restore_protection(job);
      drop_retired_members(job);
    }
  }
  report_members(job);
  report_exposure(job);
}

void scrub_pool(const JobContext& job) {
  Scrubber(job, true).scrub_pool(true);
  drop_retired_members(job);
  report_members(job);
}

}  // namespace ldpcfs
