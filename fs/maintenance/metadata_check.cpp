#include "fs/maintenance/metadata_check.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/files/audit.h"
#include "fs/files/lost_and_found.h"
#include "fs/maintenance/enrolment.h"
#include "fs/meta/lost_pages.h"
#include "fs/repair/repair.h"

namespace ldpcfs {
namespace {

struct Findings {
  std::vector<Flaw> flaws;
  FileLosses losses;
  // Why the audit could not be finished; empty if it was.
  std::string failure;
};

Findings try_audit(Tables& tables) {
  Findings findings;
  try {
    findings.flaws = audit(tables, findings.losses);
  } catch (const Error& error) {
    findings.failure = error.what();
  }
  return findings;
}

// False if pages are still lost. Otherwise the tables may have changed.
bool deal_with_lost_pages(const JobContext& job, bool repair, std::size_t given_up) {
  Volume& volume = job.volume;
  search_lost_pages(volume);
  // In a pool that is read-only a repair writes nothing, and shows what a real one would lose.
  std::string obstacle = repair ? obstacle_to_repair(job.store.roster, given_up)
                                : (volume.opened_writable() ? "run 'ldpcfs fsck -y'" : "");
  if (volume.lost_pages() > 0 && obstacle.empty()) {
    try {
      repair_lost_pages(job.tables);
    } catch (const Error& error) {
      if (error.code() != ENOSPC) {
        throw;
      }
      job.progress.shortage = obstacle = error.what();
    }
  }
  if (volume.lost_pages() == 0) {
    return true;
  }
  ++job.progress.report.errors_found;
  job.progress.note(fmt::format("{} pages of metadata are bad on every member that is there; {}",
                                volume.lost_pages(), obstacle));
  return false;
}

// Says whether all of them were mended.
bool go_through_flaws(const JobContext& job, const std::vector<Flaw>& flaws, bool repair) {
  JobReport& report = job.progress.report;
  std::set<InodeId> files;
  for (const Flaw& flaw : flaws) {
    files.insert(flaw.file);
  }
  files.erase(InodeId{});
  const std::multimap<InodeId, std::string> paths = paths_of_files(job.tables, files);
  bool mended = true;
  for (const Flaw& flaw : flaws) {
    ++report.errors_found;
    const auto path = paths.find(flaw.file);
    if (path == paths.end()) {
      job.progress.note(flaw.description);
    } else {
      // Mending it erases the only record of it, so it is listed however many there are.
      report.problems.push_back(fmt::format("{}: {}", path->second, flaw.description));
    }
    if (repair && flaw.mend) {
      flaw.mend();
      ++report.errors_corrected;
    } else {
      mended = false;
    }
  }
  return mended;
}

void note_earlier_repair(const JobContext& job, Volume::Flaws flaws) {
  if (flaws == Volume::Flaws::kWentBack) {
    job.progress.note(
        "the root of the last commit, or part of its log, was bad on every member, so the pool has "
        "gone back to an earlier state; files may lack their last changes, even if those were "
        "synced");
  } else if (flaws == Volume::Flaws::kPagesRepaired) {
    job.progress.note("pages of metadata were bad on every member; the rest is used without them");
  }
}

}  // namespace

std::size_t members_given_up(Store& store, const JobRequest& fsck) {
  // Beside a spare, --force is meant for that disk.
  if (fsck.force && fsck.disks.empty()) {
    return SIZE_MAX;
  }
  // One that is a member already stands in for nobody else.
  return std::ranges::count_if(fsck.disks,
                               [&](const std::string& path) { return !member_at(store, path); });
}

std::string obstacle_to_repair(const Roster& roster, std::size_t given_up) {
  const Members absent =
      roster.listed([](const Member& member) { return !member.present() && !member.draining(); });
  if (absent.size() <= given_up) {
    return "";
  }
  return fmt::format(
      "{} may still have them. Reconnect that, or if it is gone for good, run "
      "'ldpcfs fsck -y' with a --spare for each, or with --force alone",
      paths_of(absent));
}

void check_metadata(const JobContext& job, bool repair, std::size_t given_up) {
  Volume& volume = job.volume;
  JobReport& report = job.progress.report;
  Findings findings = try_audit(job.tables);
  if (volume.lost_pages() > 0) {
    if (!deal_with_lost_pages(job, repair, given_up)) {
      return;
    }
    findings = try_audit(job.tables);
  }
  const Volume::Flaws known = volume.flaws();
  note_earlier_repair(job, known);
  const bool was_repaired = known >= Volume::Flaws::kPagesRepaired;
  report.errors_found += was_repaired ? 1 : 0;
  if (!findings.losses.empty()) {
    volume.set_flaws(std::max(known, Volume::Flaws::kFound));
  }
  bool mended = false;
  try {
    mended = go_through_flaws(job, findings.flaws, repair);
    if (repair) {
      job.progress.given_up = name_losses(job.tables, findings.losses);
      give_up_files(job.tables, std::exchange(findings.losses, {}));
      report.errors_found += job.progress.given_up.size();
      report.errors_corrected += job.progress.given_up.size();
    }
  } catch (const Error& error) {
    findings.failure = error.what();
  }
  job.progress.losses.merge(findings.losses);
  if (!findings.failure.empty()) {
    ++report.errors_found;
    job.progress.note("the namespace could not be checked in full: " + findings.failure);
  } else if (repair && mended) {
    report.errors_corrected += was_repaired ? 1 : 0;
    volume.set_flaws(Volume::Flaws::kNone);
    job.tables.orphans.settle_all();
  }
}

}  // namespace ldpcfs
