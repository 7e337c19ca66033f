#include "fs/maintenance/survey.h"

#include <algorithm>
#include <set>

#include "fs/maintenance/clock.h"
#include "fs/maintenance/draining.h"
#include "fs/maintenance/job_control.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/jobs.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/scrubber.h"

namespace ldpcfs {
namespace {

constexpr std::string_view kFirstUseSetting = "first_use";
constexpr std::size_t kMostDiskFactBytes = 128;

struct SegmentSurvey {
  // Without the members that are failing.
  std::optional<int> tolerance;
  bool damaged = false;
  std::set<const Member*> stale;
  // In bytes of a scrub, and in those of columns on draining members.
  std::uint64_t scrub_total = 0;
  std::uint64_t to_drain = 0;
};

SegmentSurvey survey_segments(const SegmentTable& segments) {
  SegmentSurvey survey;
  for (const SegmentGroup& group : segments.groups()) {
    const SegmentRecord& record = group.sample;
    if (record.usage.referenced == 0) {
      continue;
    }
    // A segment that is all tail is in the metadata, and lasts as long as any member does.
    const int tolerance = std::max(record.layout->tolerance(), record.matters() ? INT32_MIN : 0);
    const int reliable = record.layout->reliable_tolerance();
    survey.tolerance = std::min(reliable, survey.tolerance.value_or(reliable));
    survey.damaged = survey.damaged || record.usage.damaged || tolerance < 0;
    survey.scrub_total += group.column_bytes() * record.layout->columns.size();
    for (const Column& column : record.layout->columns) {
      if (column.stale) {
        survey.stale.insert(column.place.member.get());
      }
      if (column.place.member->draining()) {
        survey.to_drain += group.column_bytes();
      }
    }
  }
  return survey;
}

MemberStatus survey_member(Volume& volume, const MemberPtr& listed, bool stale) {
  const Member& member = *listed;
  const Store& store = volume.store();
  MemberStatus status{to_string(member.id()), member.path()};
  if (!member.present()) {
    status.state = MemberStatus::State::kMissing;
    status.reason = member.reason();
  } else if (member.draining()) {
    status.state = MemberStatus::State::kDraining;
  } else if (member.failing()) {
    status.state = MemberStatus::State::kFailing;
  } else if (stale || !member.active()) {
    status.state = MemberStatus::State::kRebuilding;
  }
  status.failing = member.failing();
  if (member.failing() && member.present()) {
    status.reason = describe(member.ailment());
  } else if (member.behind() && member.writable()) {
    status.reason = describe_lag(volume, member);
  }
  if (member.present()) {
    const Pace::Report pace = member.pace().report(store.host);
    status.slow = pace.slow;
    status.bypassed = pace.bypassed;
    status.latency_seconds = static_cast<double>(pace.latency) / 1e9;
    status.peer_latency_seconds = static_cast<double>(pace.peer_latency) / 1e9;
  }
  status.size = member.size();
  status.used = store.allocator.taken_zones(listed) * store.roster.zone_bytes();
  const ErrorCounts errors = member.counters.errors();
  status.read_errors = errors.read;
  status.write_errors = errors.write;
  status.checksum_errors = errors.checksum;
  status.healed_blocks = errors.healed;
  status.bytes_read = member.counters.bytes_read;
  status.bytes_written = member.counters.bytes_written;
  const ErrorCounts cleared = cleared_errors(volume, member);
  status.cleared_read_errors = cleared.read;
  status.cleared_write_errors = cleared.write;
  status.cleared_checksum_errors = cleared.checksum;
  status.cleared_healed_blocks = cleared.healed;
  status.reads = member.counters.reads;
  status.writes = member.counters.writes;
  status.read_seconds = static_cast<double>(member.counters.read_time) / 1e9;
  status.write_seconds = static_cast<double>(member.counters.write_time) / 1e9;
  status.offline = is_offline(volume, member);
  status.model = get_text_setting(volume, member_setting(member.id(), "model"));
  status.serial = get_text_setting(volume, member_setting(member.id(), "serial"));
  return status;
}

// What a segment that was written now would tolerate.
int fresh_tolerance(Store& store) {
  const std::size_t members = store.roster.count_active();
  const int tolerance =
      members == 0 ? 0 : static_cast<int>(store.codes.format_for(members)->code().tolerance());
  // A failing member takes new columns only where the others are too few.
  const auto failing = std::ranges::count_if(store.roster.active(), &Member::failing);
  return std::min(tolerance, static_cast<int>(members - failing) - 1);
}

void describe_pool(Filesystem& files, PoolStatus& status) {
  Tables& tables = files.tables();
  const PoolState state = tables.store.roster.state();
  const Policy policy = tables.store.codes.policy();
  const Space space = files.space();
  status.id = to_string(state.id);
  status.label = state.label;
  status.parity = policy.parity;
  status.code = policy.code->spec();
  status.kernel = codec::kernel_name(codec::best_kernel());
  status.io = tables.store.host.io_name();
  status.format_version = kFormatVersion;
  const Features features = tables.store.roster.features();
  status.features = features.names();
  status.missing_features = Features::all().without(features).names();
  status.read_only = !tables.volume.opened_writable();
  status.failure = tables.volume.failure();
  status.suspended = status.failure.empty() && !tables.store.roster.has_quorum();
  if (status.suspended) {
    status.failure = tables.store.roster.no_quorum().what();
  }
  status.lost_metadata_pages = tables.volume.lost_pages();
  status.needs_repair =
      status.lost_metadata_pages > 0 || tables.volume.flaws() != Volume::Flaws::kNone;
  status.capacity = space.total;
  status.available = space.available;
  status.files = space.files;
  status.bytes_written = tables.bytes_written;
  status.bytes_moved = tables.bytes_moved;
}

void survey_drain(Volume& volume, JobStatus& job) {
  for (const MemberPtr& member : volume.store().roster.listed(&Member::draining)) {
    const MemberPtr successor = successor_of(volume, *member);
    if (job.member.empty() && job.name == (successor ? "replace" : "remove")) {
      job.member = to_string(member->id());
      job.successor = successor ? to_string(successor->id()) : "";
      job.done = successor ? bytes_moved_to(volume.store(), *successor) : 0;
    }
  }
}

// For a job that nobody runs or waits for.
void survey_idle_job(JobExecutor& executor, const SegmentSurvey& segments, JobStatus& job) {
  Volume& volume = executor.volume;
  if (job.name == "scrub" || job.name == "fsck") {
    const Check check =
        job.name == "scrub" ? Check::kScrub : unfinished_fsck(volume).value_or(Check::kFsck);
    const SegmentId next = load_place(volume, check).value_or(CheckPlace()).next;
    job.done += volume.store().segments.stored_bytes_before(next);
    job.total = segments.scrub_total;
    return;
  }
  const std::string obstacle = job_obstacle(volume);
  job.waiting = obstacle.empty() ? executor.shortage() : obstacle;
  survey_drain(volume, job);
  job.total = job.member.empty() ? 0 : job.done + segments.to_drain;
}

void survey_jobs(JobExecutor& executor, const SegmentSurvey& segments, bool resumes,
                 PoolStatus& status) {
  // A job that ends while it is listed must not seem to be left unfinished.
  const bool had_jobs = executor.queue.has_jobs();
  status.jobs = list_jobs(executor);
  status.busy = resumes || had_jobs || executor.queue.has_jobs();
  for (JobStatus& job : status.jobs) {
    if (!job.running && !job.queued && job.total == 0) {
      survey_idle_job(executor, segments, job);
      job.queued =
          status.busy && job.waiting.empty() && executor.queue.wish(job.name) == Wish::kGoOn;
    }
  }
  status.last_job = executor.last_job();
}

void survey_scrubs(Volume& volume, PoolStatus& status) {
  const std::uint64_t finished = get_setting(volume, kScrubFinishedSetting);
  if (finished != 0) {
    status.last_scrub = {static_cast<std::int64_t>(finished),
                         get_setting(volume, kScrubFoundSetting),
                         get_setting(volume, kScrubCorrectedSetting)};
  }
  const std::uint64_t since = finished != 0 ? finished : get_setting(volume, kFirstUseSetting);
  status.unscrubbed_seconds = since == 0 ? 0 : minus(seconds_now(volume), since);
}

}  // namespace

void remember_disk(Volume& volume, const Member& member, const std::string& model,
                   const std::string& serial) {
  for (const auto& [what, fact] : {std::pair("model", model), {"serial", serial}}) {
    const std::string name = member_setting(member.id(), what);
    const std::string text = fact.substr(0, kMostDiskFactBytes);
    if (volume.takes_changes() && volume.lost_pages() == 0 &&
        get_text_setting(volume, name) != text) {
      put_text_setting(volume, name, text);
    }
  }
}

void note_first_use(Volume& volume) {
  if (get_setting(volume, kFirstUseSetting) == 0 && volume.lost_pages() == 0) {
    put_if_changed(volume, kFirstUseSetting, seconds_now(volume));
  }
}

PoolStatus survey_pool(Filesystem& files, JobExecutor& executor, bool resumes) {
  Volume& volume = files.tables().volume;
  Store& store = volume.store();
  store.allocator.refresh();
  PoolStatus status;
  describe_pool(files, status);
  survey_scrubs(volume, status);

  const SegmentSurvey segments = survey_segments(store.segments);
  bool whole = true;
  for (const MemberPtr& member : store.roster.listed()) {
    const bool stale = segments.stale.contains(member.get());
    status.members.push_back(survey_member(volume, member, stale));
    whole = whole && member->active() && !member->failing() && !stale;
  }
  const int fresh = fresh_tolerance(store);
  status.tolerance = std::max(0, std::min(fresh, segments.tolerance.value_or(fresh)));
  if (segments.damaged || status.needs_repair || !status.failure.empty()) {
    status.state = PoolStatus::State::kDamaged;
    status.tolerance = 0;
  } else if (!whole || status.tolerance < status.parity) {
    status.state = PoolStatus::State::kDegraded;
  }

  survey_jobs(executor, segments, resumes, status);
  status.needs_room = !executor.shortage().empty() &&
                      (status.tolerance < status.parity || !unfinished_jobs(volume).empty());
  return status;
}

}  // namespace ldpcfs
