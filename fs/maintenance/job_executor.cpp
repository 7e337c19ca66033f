#include "fs/maintenance/job_executor.h"

#include <fmt/core.h>

#include <sstream>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/job_wishes.h"

namespace ldpcfs {
namespace {

// The history names so many lost files.
constexpr std::size_t kLostFilesNamed = 5;

// Its text is "RESULT NAME SUMMARY".
constexpr std::string_view kLastJobSetting = "last_job";

std::optional<EndedJob> load_last_job(Volume& volume) {
  std::istringstream words(get_text_setting(volume, kLastJobSetting));
  unsigned result = 0;
  EndedJob job;
  if (!(words >> result >> job.name >> std::ws) || !std::getline(words, job.summary, '\0') ||
      result > static_cast<unsigned>(EndedJob::Result::kStopped)) {
    return std::nullopt;
  }
  job.result = static_cast<EndedJob::Result>(result);
  return job;
}

void add_lost_files(JobReport& report, const std::map<std::string, std::vector<Range>>& files) {
  for (const auto& [path, ranges] : files) {
    LostFile& file = report.lost_files.emplace_back(LostFile{path});
    for (const Range& range : ranges) {
      file.ranges.push_back({range.offset, range.length});
    }
  }
}

std::string summary_of(const JobReport& report) {
  std::string text;
  for (const auto& [what, bytes] : {std::pair("checked", report.bytes_checked),
                                    {"rebuilt", report.bytes_rebuilt},
                                    {"rewritten", report.bytes_moved}}) {
    text += bytes == 0 ? "" : fmt::format("{} {}, ", format_size(bytes), what);
  }
  text += report.errors_found == 0 ? "no errors"
                                   : fmt::format("errors found: {}, corrected: {}",
                                                 report.errors_found, report.errors_corrected);
  if (!report.lost_files.empty()) {
    text += fmt::format("; files lost: {}, as", report.lost_files.size());
  }
  for (std::size_t i = 0; i < std::min(kLostFilesNamed, report.lost_files.size()); ++i) {
    text += " " + shell_word(report.lost_files[i].path);
  }
  return text;
}

}  // namespace

JobExecutor::JobExecutor(Tables& pool_tables, Cleaner& pool_cleaner, const OpenOptions& options)
    : tables(pool_tables),
      volume(pool_tables.volume),
      cleaner(pool_cleaner),
      history(volume),
      faults(volume, history),
      returns(volume, options.disks, options.find_absent),
      threads_(options.threads),
      last_job_(load_last_job(volume)) {
  load_wishes(volume, queue);
}

Progress JobExecutor::start(const std::string& name, std::uint64_t rate_limit,
                            JobObserver observer) const {
  return {tables, name, rate_limit, std::move(observer), threads_};
}

void JobExecutor::execute(Progress& progress, const JobSteps& steps) {
  const auto keep_place = [&] {
    if (volume.takes_changes()) {
      volume.commit();
    }
  };
  tables.store.allocator.refresh();
  try {
    steps({tables, volume, tables.store, cleaner, progress});
  } catch (const LostPage& error) {
    keep_place();
    throw Error(EIO,
                fmt::format("{}; run 'ldpcfs fsck -y', then this command again", error.what()));
  } catch (const Error&) {
    if (!progress.shortage.empty()) {
      note_shortage(progress.shortage);
    }
    keep_place();
    throw;
  }
  keep_place();
}

JobReport JobExecutor::conclude(Progress& progress) {
  JobReport& report = progress.report;
  if (volume.opened_writable() && progress.name() != "scrub" && progress.name() != "trim" &&
      progress.name() != "rewrite") {
    note_shortage(progress.shortage);
  }
  if (!volume.failure().empty()) {
    ++report.errors_found;
    progress.note(volume.failure());
  }
  try {
    add_lost_files(report, name_losses(tables, progress.losses));
  } catch (const Error& error) {
    ++report.errors_found;
    progress.note(fmt::format("the files that are lost cannot be named: {}", error.what()));
  }
  if (!report.lost_files.empty() || !report.missing_members.empty() ||
      report.errors_found > report.errors_corrected) {
    report.verdict = JobReport::Verdict::kDamaged;
  }
  add_lost_files(report, progress.given_up);
  return std::move(report);
}

void JobExecutor::note_end(const std::string& name, const JobReport& report) {
  const bool checks = name == "scrub" || name == "fsck";
  const bool damaged =
      checks ? report.verdict == JobReport::Verdict::kDamaged : !report.lost_files.empty();
  note({name, damaged ? EndedJob::Result::kDamaged : EndedJob::Result::kDone, summary_of(report)},
       "finished");
}

void JobExecutor::note_failure(const std::string& name, const std::string& cause) {
  note({name, EndedJob::Result::kFailed, cause}, "failed");
}

void JobExecutor::note_stop(const std::string& name, const std::string& cause) {
  note({name, EndedJob::Result::kStopped, cause}, "stopped");
}

void JobExecutor::note(const EndedJob& job, const std::string& text) {
  faults.look();
  history.record(Event::Kind::kJob, fmt::format("{} {}: {}", job.name, text, job.summary));
  {
    const MutexLock lock(mutex_);
    last_job_ = job;
  }
  try {
    if (volume.takes_changes() && volume.lost_pages() == 0) {
      put_text_setting(volume, kLastJobSetting,
                       fmt::format("{} {} {}", raw(job.result), job.name,
                                   job.summary.substr(0, History::kMostTextBytes)));
    }
  } catch (const Error&) {
    // The pool has stopped or is suspended, and has logged that.
  }
}

std::optional<EndedJob> JobExecutor::last_job() const {
  const MutexLock lock(mutex_);
  return last_job_;
}

std::string JobExecutor::shortage() const {
  const MutexLock lock(mutex_);
  return shortage_;
}

void JobExecutor::note_shortage(const std::string& shortage) {
  const MutexLock lock(mutex_);
  shortage_ = shortage;
}

bool JobExecutor::take_back(bool insist) {
  const bool was_suspended = std::exchange(suspended_, !volume.takes_changes());
  if (suspended_ && !was_suspended) {
    log(Severity::kError, tables.store.roster.no_quorum().what());
    history.record(Event::Kind::kFault, "the pool takes no changes until more members are back");
  }
  faults.look();
  const bool returned = returns.take_back(insist) > 0;
  if (suspended_ && volume.takes_changes()) {
    suspended_ = false;
    log(Severity::kInfo, "the pool takes changes again");
    // Files that were closed meanwhile could not be freed.
    tables.orphans.settle_all();
  }
  faults.look();
  return returned;
}

}  // namespace ldpcfs
