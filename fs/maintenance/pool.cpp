#include "fs/maintenance/pool.h"

#include <fmt/core.h>

#include <utility>

#include "fs/base/log.h"
#include "fs/base/text.h"
#include "fs/maintenance/administration.h"
#include "fs/maintenance/background_work.h"
#include "fs/maintenance/clock.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/defragmenter.h"
#include "fs/maintenance/failing_members.h"
#include "fs/maintenance/job_runner.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/opening.h"
#include "fs/maintenance/resizing.h"
#include "fs/maintenance/survey.h"
#include "fs/maintenance/suspect_places.h"
#include "fs/meta/lost_pages.h"
#include "fs/repair/repair.h"

namespace ldpcfs {

namespace {

constexpr std::int64_t kLostPagesRetry = 60'000'000'000;

}  // namespace

struct Pool::Parts {
  Parts(OpenedVolume opened, const OpenOptions& options)
      : volume(std::move(opened.volume)),
        files(*volume, options.atime),
        cleaner(files.tables(), options.threads),
        executor(files.tables(), cleaner, options),
        spares(executor),
        own_work(executor, spares),
        jobs(executor, own_work, opened.repairs),
        was_closed(opened.was_closed),
        opened_at(time_now(*volume)) {
    if (options.defragment) {
      defragmenter.emplace(files.tables());
    }
  }

  // What comes before the jobs. False if nothing may follow.
  bool look_after_members() {
    volume->store().allocator.refresh();
    if (!volume->failure().empty()) {
      return false;
    }
    heal_suspect_places(*volume);
    if (!volume->opened_writable()) {
      return false;
    }
    save_failing_members(*volume);
    executor.faults.look();
    executor.history.save();
    return true;
  }

  bool do_own_work() {
    jobs.forget_repairs();
    return volume->opened_writable() && own_work.step();
  }

  bool clean() {
    if (!volume->takes_changes()) {
      return false;
    }
    if (volume->lost_pages() > 0) {
      retry_lost_pages_if_due();
      return false;
    }
    const bool worked = (defragmenter && !executor.queue.has_jobs() && defragmenter->step()) ||
                        (!should_cleaner_wait() && cleaner.upkeep());
    volume->store().allocator.punch();
    return worked;
  }

  // It would copy, out of order, the very bytes that a rewrite is about to move.
  bool should_cleaner_wait() {
    const std::vector<JobStatus> running = executor.queue.jobs();
    const bool rewriting = (defragmenter && defragmenter->is_under_way()) ||
                           (!running.empty() && running[0].running && running[0].name == "rewrite");
    Store& store = volume->store();
    return rewriting && store.room(Purpose::kEdits) >=
                            static_cast<std::int64_t>(store.ledger.terms()->widest.segment_bytes);
  }

  void stop_work() {
    executor.queue.begin_closing();
    executor.queue.await_idle();
    background.reset();
  }

  void regain_quorum() {
    if (!volume->takes_changes()) {
      executor.take_back(true);
    }
    // Changes that would be lost count for more than the wish to keep a member offline.
    for (const MemberPtr& member : volume->store().roster.listed()) {
      if (!volume->takes_changes() && volume->has_unsynced_changes() &&
          is_offline(*volume, *member)) {
        executor.returns.take_back(member);
      }
    }
  }

  void record_mount() {
    const std::string absent = absent_paths(volume->store().roster);
    executor.history.record(Event::Kind::kCommand, "mount");
    if (!was_closed) {
      executor.history.record(Event::Kind::kFault,
                              "the pool was not unmounted: a crash, or its daemon was killed");
    }
    if (!absent.empty()) {
      executor.history.record(Event::Kind::kFault, "missing at the mount: " + absent);
    }
    note_first_use(*volume);
  }

  // What looks lost may be behind a bad cable, or on a member that has just returned.
  void retry_lost_pages_if_due() {
    const Store& store = volume->store();
    const std::int64_t now = store.host.now();
    if (now >= next_retry || retried_members != store.roster.version()) {
      next_retry = now + kLostPagesRetry;
      retried_members = store.roster.version();
      retry_lost_pages(*volume);
    }
    save_catalog_from_memory();
  }

  // What is lost may be in memory still, and would not be after this mount.
  void save_catalog_from_memory() {
    const std::uint64_t lost = volume->lost_pages();
    if (lost > 0 && std::exchange(lost_at_last_save, lost) != lost) {
      repair_if_nothing_is_lost(files.tables());
    }
  }

  std::unique_ptr<Volume> volume;
  Filesystem files;
  Cleaner cleaner;
  JobExecutor executor;
  Spares spares;
  OwnWork own_work;
  JobRunner jobs;
  std::optional<Defragmenter> defragmenter;
  const bool was_closed;
  const std::chrono::nanoseconds opened_at;
  std::atomic<bool> mounted{false};
  std::int64_t next_retry = 0;
  std::uint64_t retried_members = 0;
  std::uint64_t lost_at_last_save = 0;
  std::optional<BackgroundWork> background;
};

std::string identify_pool(Host& host, const std::string& disk) {
  return to_string(examine_disk(host, host.open(disk, Access::kPeek)).state().id);
}

PoolStatus Pool::create(Host& host, const CreateOptions& options) {
  create_pool(host, options, Features::all());
  Pool pool(host, {.disks = options.disks, .read_only = true, .threads = false});
  PoolStatus status = pool.status();
  status.read_only = false;
  return status;
}

Pool::Pool(Host& host, const OpenOptions& options)
    : parts_(std::make_unique<Parts>(open_volume(host, options), options)) {
  Volume& volume = *parts_->volume;
  load_failing_members(volume);
  if (options.read_only) {
    if (options.salvage && volume.lost_pages() > 0) {
      repair_lost_pages(parts_->files.tables());
    }
    return;
  }
  volume.set_reclaimer(parts_->cleaner);
  parts_->files.tables().orphans.settle_all();
  end_offline_of_present(volume);
  volume.commit();
  grow_members(volume);
  if (const std::string absent = absent_paths(volume.store().roster); !absent.empty()) {
    log(Severity::kWarning, "the pool is degraded; missing: " + absent);
  }
}

Pool::~Pool() {
  parts_->volume->store().roster.freeze();
  parts_->stop_work();
}

Filesystem& Pool::files() {
  return parts_->files;
}

PoolStatus Pool::status() {
  // The jobs are listed between the two, so that none is missed as it passes to the pool.
  const bool resumes = parts_->mounted && parts_->own_work.is_busy();
  PoolStatus status = survey_pool(parts_->files, parts_->executor, resumes);
  status.busy = status.busy || (parts_->mounted && parts_->own_work.is_busy());
  status.spares = parts_->spares.status();
  status.open_seconds =
      std::chrono::duration<double>(time_now(*parts_->volume) - parts_->opened_at).count();
  return status;
}

JobReport Pool::run(const JobRequest& request, const JobObserver& observer) {
  JobReport report = parts_->jobs.run(request, observer);
  if (request.kind == JobRequest::Kind::kScrub) {
    parts_->spares.check_again();
  }
  return report;
}

UpgradeReport Pool::upgrade() {
  const UpgradeReport report = upgrade_volume(*parts_->volume);
  if (report.after != report.before) {
    parts_->executor.history.record(Event::Kind::kCommand, "upgrade");
  }
  return report;
}

AdminReport Pool::administer(const AdminRequest& request) {
  return administer_pool(parts_->executor, parts_->spares, parts_->own_work, request);
}

std::vector<Event> Pool::history() {
  return parts_->executor.history.events();
}

void Pool::remember_disk(const std::string& member, const std::string& model,
                         const std::string& serial) {
  Volume& volume = *parts_->volume;
  ldpcfs::remember_disk(volume, *resolve_member(volume.store(), member), model, serial);
}

void Pool::start_background() {
  Parts& parts = *parts_;
  parts.record_mount();
  parts.mounted = true;
  const auto upkeep = [&parts] {
    if (!parts.look_after_members()) {
      return false;
    }
    parts.own_work.watch();
    return parts.clean();
  };
  parts.background.emplace(*parts.volume, upkeep, [&parts] { return parts.do_own_work(); });
}

bool Pool::upkeep() {
  if (!parts_->look_after_members()) {
    return false;
  }
  const bool repaired = parts_->do_own_work();
  return parts_->clean() || repaired;
}

void Pool::begin_closing() {
  parts_->executor.queue.begin_closing();
}

void Pool::close() {
  parts_->stop_work();
  Volume& volume = *parts_->volume;
  if (!volume.opened_writable()) {
    return;
  }
  volume.check_running();
  parts_->regain_quorum();
  if (!volume.takes_changes() && !volume.has_unsynced_changes()) {
    return;
  }
  volume.check_writable();
  save_failing_members(volume);
  parts_->save_catalog_from_memory();
  save_wishes(volume, parts_->executor.queue);
  if (parts_->defragmenter) {
    parts_->defragmenter->save();
  }
  parts_->executor.faults.look();
  if (parts_->mounted) {
    parts_->executor.history.record(Event::Kind::kCommand, "unmount");
  }
  parts_->executor.history.save();
  Tables& tables = parts_->files.tables();
  {
    const auto lock = tables.view();
    tables.inodes.release_all();
  }
  tables.orphans.settle_all();
  volume.store().writer.prepare_to_stop();
  // Zones are given back after their commit, and a pool that is marked closed has none to give.
  volume.commit();
  volume.store().allocator.punch();
  volume.renew_superblocks(true);
}

}  // namespace ldpcfs
