#include "fs/maintenance/scrubber.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/maintenance/failing_members.h"
#include "fs/maintenance/job_wishes.h"
#include "fs/members/batch.h"
#include "fs/members/table_check.h"
#include "fs/meta/lost_pages.h"

namespace ldpcfs {
namespace {

// Commits wait while this many pages are verified, in batches of so many copies.
constexpr std::size_t kPagesPerPause = 2048;
constexpr std::size_t kCopiesPerBatch = 1024;

bool needs_mending(const Column& column) {
  return column.place.member->counts() &&
         (column.stale || (column.former && !column.has_standby()));
}

}  // namespace

std::uint64_t scrub_cost(const SegmentRecord& record) {
  return record.stored_bytes();
}

Scrubber::Scrubber(const JobContext& job, bool heal) : job_(job), heal_(heal) {}

SegmentId Scrubber::take_up_place(Check check) {
  const std::optional<CheckPlace> place = load_place(job_.volume, check);
  JobReport& report = job_.progress.report;
  if (place && job_.progress.was_restarted() && check == Check::kScrub) {
    report.errors_found = place->found;
    report.errors_corrected = place->corrected;
  } else if (place && !job_.progress.was_restarted()) {
    report.resumed = true;
    report.errors_found += place->found;
    report.errors_corrected += place->corrected;
  }
  return place ? place->next : SegmentId{};
}

void Scrubber::scrub_pool(Check check) {
  Progress& progress = job_.progress;
  const JobReport& report = progress.report;
  const SegmentId next = take_up_place(check);
  const Members members = job_.store.roster.active();
  std::vector<ErrorCounts> before;
  for (const MemberPtr& member : members) {
    before.push_back(member->counters.errors());
    member->take_bad_places();
  }

  job_.store.writer.drain();
  const std::vector<SegmentRecord> records =
      job_.store.segments.select(&SegmentRecord::matters, Detail::kOutline);
  const auto is_done = [&](auto& record) {
    return record.id < next && !record.usage.damaged &&
           std::ranges::none_of(record.layout->columns, needs_mending);
  };
  std::uint64_t bytes = 0;
  for (const SegmentRecord& record : records) {
    bytes += scrub_cost(record);
    progress.skip(is_done(record) ? scrub_cost(record) : 0);
  }
  progress.expect(bytes);
  scrub_superblocks();
  scrub_metadata();
  const std::uint64_t uncorrected = minus(report.errors_found, report.errors_corrected);
  for (const SegmentRecord& record : records) {
    if (is_done(record)) {
      continue;
    }
    const SegmentId place = std::max(record.id, next);
    if (check == Check::kScrub) {
      // That member may be gone when the scrub resumes. If it is not, it is reported as failing.
      const std::uint64_t found = minus(report.errors_found, left_on_failing_);
      save_place(job_.volume, check, {place, found, report.errors_corrected});
    } else if (minus(report.errors_found, report.errors_corrected) == uncorrected) {
      save_place(job_.volume, check, {place, report.errors_corrected, report.errors_corrected});
    }
    if (job_.volume.takes_changes()) {
      progress.checkpoint();
    }
    scrub_segment(record.id);
  }
  note_members(before, members, next == SegmentId{});
  report_failing_members();
  record_end(check);
}

void Scrubber::record_end(Check check) {
  forget_place(job_.volume, check);
  if (!heal_) {
    return;
  }
  // A repair has done the work of a scrub that nobody means to resume.
  if (saved_wish(job_.volume, "scrub") == Wish::kStopped) {
    forget_place(job_.volume, Check::kScrub);
  }
  save_failing_members(job_.volume);
  const Change change(job_.volume, Purpose::kDeletion);
  Settings& settings = job_.volume.settings();
  settings.set(kScrubFinishedSetting, job_.tables.now().seconds);
  settings.set(kScrubFoundSetting, job_.progress.report.errors_found);
  settings.set(kScrubCorrectedSetting, job_.progress.report.errors_corrected);
}

void Scrubber::note_members(const std::vector<ErrorCounts>& before, const Members& members,
                            bool whole) {
  for (std::size_t i = 0; i < members.size(); ++i) {
    const ErrorCounts now = members[i]->counters.errors();
    const std::uint64_t bad = now.read + now.checksum - before[i].read - before[i].checksum;
    if (bad > 0) {
      job_.progress.note(fmt::format("{}: {} bad blocks, {} rewritten", members[i]->path(), bad,
                                     now.healed - before[i].healed));
    }
    if (heal_ && whole && !job_.progress.report.resumed && members[i]->active()) {
      judge_scrubbed_member(job_.volume, members[i], bad);
    }
  }
}

void Scrubber::report_failing_members() {
  for (const MemberPtr& member : job_.store.roster.listed(&Member::failing)) {
    if (member->present()) {
      ++job_.progress.report.errors_found;
      job_.progress.note(fmt::format("{}: {}", member->path(), describe(member->ailment())));
    }
  }
}

unsigned Scrubber::count_bad_slots(const MemberPtr& member) {
  Store& store = job_.store;
  const DevicePtr device = member->device();
  if (!device) {
    return 0;
  }
  uncache_superblocks(store.host, member);
  try {
    const Disk disk = examine_disk(store.host, device);
    // A disk that drops its writes has superblocks that are whole, but old.
    const PoolState state = store.roster.state();
    const MemberRecord* record = state.find(member->id());
    const bool outdated = job_.volume.takes_changes() && record != nullptr &&
                          disk.state().stamp.round < record->last_round;
    return outdated ? kSuperblockSlots : disk.bad_slots;
  } catch (const Error& error) {
    if (error.code() == ETIMEDOUT) {
      member->take_out("the disk does not answer");
      return 0;
    }
    job_.progress.note(error.what());
    return kSuperblockSlots;
  }
}

void Scrubber::scrub_partition_table(const MemberPtr& member) {
  Host& host = job_.store.host;
  const std::int64_t began = host.now();
  const TableFindings found = check_partition_table(host, *member, heal_);
  member->counters.checksum_errors += found.damaged;
  job_.progress.report.errors_found += found.damaged;
  job_.progress.report.errors_corrected += found.mended;
  // The table lies outside the member. The blocks after those that stand for slots stand for it.
  for (unsigned i = 0; heal_ && i < found.damaged && member->active(); ++i) {
    member->note_heal({(kSuperblockSlots + i) * kBlockBytes, i < found.mended, began, host.now()});
  }
  if (found.damaged > found.mended) {
    job_.progress.note(fmt::format("{}: its partition table is damaged", member->path()));
  }
}

void Scrubber::scrub_superblocks() {
  Store& store = job_.store;
  // A pool that is open for writing has written every slot. In any other, a crash may have torn
  // one.
  if (!job_.volume.opened_writable() && !store.roster.state().closed) {
    return;
  }
  // Those that hang share one time-out here, and are then out.
  Batch probes(store.host);
  for (const MemberPtr& member : store.roster.active()) {
    const Buffer block = store.buffers.take(kBlockBytes);
    probes.read_medium(member, 0, block.get(), block);
  }
  probes.run();
  for (const MemberPtr& member : store.roster.active()) {
    scrub_partition_table(member);
  }
  std::vector<std::pair<MemberPtr, unsigned>> faults;
  const std::int64_t began = store.host.now();
  {
    const Volume::Pause pause(job_.volume);
    for (const MemberPtr& member : store.roster.active()) {
      if (const unsigned bad = count_bad_slots(member); bad > 0) {
        member->counters.checksum_errors += bad;
        job_.progress.report.errors_found += bad;
        faults.emplace_back(member, bad);
      }
    }
  }
  if (heal_ && !faults.empty()) {
    job_.volume.renew_superblocks(false);
    const Volume::Pause pause(job_.volume);
    for (const auto& [member, bad] : faults) {
      const unsigned left = count_bad_slots(member);
      // Which slots they are is not known. The first blocks of the disk stand for them.
      for (unsigned i = 0; i < bad && member->active(); ++i) {
        member->note_heal({i * kBlockBytes, i >= left, began, store.host.now()});
        job_.progress.report.errors_corrected += i >= left ? 1 : 0;
      }
    }
  }
}

void Scrubber::scrub_metadata() {
  PageStore& pages = job_.volume.pages();
  PageMirror::Findings findings;
  const std::size_t batch =
      kCopiesPerBatch / std::max<std::size_t>(job_.store.roster.count_active(), 1);
  for (std::uint64_t from = 0; from != UINT64_MAX;) {
    const std::uint64_t before = findings.bytes_read;
    {
      const Volume::Pause pause(job_.volume);
      std::vector<PageRef> refs = pages.map().written_after(0);
      std::erase_if(refs, [&](const PageRef& ref) { return ref.place < from; });
      from = refs.size() > kPagesPerPause ? refs[kPagesPerPause].place : UINT64_MAX;
      refs.resize(std::min(refs.size(), kPagesPerPause));
      for (std::size_t i = 0; i < refs.size(); i += batch) {
        pages.mirror().verify(std::span(refs).subspan(i, std::min(batch, refs.size() - i)), heal_,
                              findings);
      }
    }
    job_.progress.expect(findings.bytes_read - before);
    job_.progress.advance(findings.bytes_read - before);
  }
  JobReport& report = job_.progress.report;
  report.bytes_checked += findings.bytes_read;
  report.errors_found += findings.bad;
  report.errors_corrected += findings.healed;
  if (findings.lost > 0 || job_.volume.lost_pages() > 0) {
    search_lost_pages(job_.volume);
  }
  if (job_.volume.lost_pages() > 0) {
    job_.progress.note(fmt::format("{} pages of metadata are bad on every member that is there",
                                   job_.volume.lost_pages()));
  } else if (job_.volume.takes_changes()) {
    // They were free, or have been written anew from memory.
    report.errors_corrected += findings.lost > 0 ? findings.bad - findings.healed : 0;
  }
}

void Scrubber::scrub_segments(const std::vector<SegmentRecord>& records) {
  std::uint64_t bytes = 0;
  for (const SegmentRecord& record : records) {
    bytes += scrub_cost(record);
  }
  job_.progress.expect(bytes);
  for (const SegmentRecord& record : records) {
    scrub_segment(record.id);
    job_.progress.checkpoint();
  }
}

void Scrubber::scrub_segment(SegmentId id) {
  SegmentRef segment = job_.store.segments.hold(id);
  const std::optional<SegmentRecord> record = job_.store.segments.record(id);
  if (!segment || !record || record->usage.referenced == 0) {
    return;
  }
  const StripeFormat& format = *segment->format();
  std::mutex mutex;
  StripeLoader::Findings findings;
  std::map<std::uint32_t, std::vector<Range>> losses;
  const auto check = [&](std::uint32_t first, std::uint32_t count) {
    StripeLoader loader(job_.store.io, segment, first, count, heal_);
    loader.load_all();
    const std::lock_guard lock(mutex);
    findings += loader.findings();
    append_losses(loader, first, count, losses[first]);
  };
  job_.progress.for_each_run(*record->layout, segment->stored_stripes(),
                             format.chunk_bytes() * format.columns(), check);
  std::vector<Range> lost;
  for (const auto& [first, ranges] : losses) {
    lost.insert(lost.end(), ranges.begin(), ranges.end());
  }
  segment = {};
  job_.progress.count(findings);
  job_.progress.report.bytes_checked += findings.bytes_read;
  record_outcome(*record, findings, lost);
}

void Scrubber::record_outcome(const SegmentRecord& record, const StripeLoader::Findings& findings,
                              const std::vector<Range>& lost) {
  SegmentTable& segments = job_.store.segments;
  const std::uint64_t unhealed =
      findings.bad + findings.missed - findings.healed - findings.caught_up;
  const bool files_lost = trace_losses(job_.tables, record.id, lost, job_.progress.losses);
  const std::vector<Column>& columns = record.layout->columns;
  if (!heal_) {
    // What could not be read before may have been behind a bad cable.
    const bool is_whole =
        unhealed == 0 && lost.empty() &&
        std::ranges::none_of(columns, [](auto& c) { return c.former.has_value(); });
    if (files_lost || is_whole) {
      segments.set_damaged(record.id, files_lost);
    }
    return;
  }
  // The cure for a failing member is its replacement. To move all data off it here would fill the
  // others with narrow segments.
  if (unhealed > 0 && unhealed == findings.left_on_failing && lost.empty() &&
      !record.usage.damaged) {
    left_on_failing_ += unhealed;
    return;
  }
  if (unhealed == 0 && lost.empty()) {
    segments.set_damaged(record.id, false);
    // A rebuild may have left holes in a column whose member could not be looked at now.
    const auto is_unseen = [&](const Column& column) {
      return record.usage.damaged && column.former && !column.place.member->counts();
    };
    if (std::ranges::any_of(columns, needs_mending) || std::ranges::any_of(columns, is_unseen)) {
      segments.change_layout(record.id, [&](Layout& layout, Generation generation) {
        for (Column& column : layout.columns) {
          column.stale = column.stale || is_unseen(column);
          if (needs_mending(column)) {
            column = {column.place, generation, false,
                      column.has_standby() ? column.former : std::nullopt};
          }
        }
      });
    }
    return;
  }
  // Its parity is spent, or its disks refuse the repair: what is intact is safer elsewhere.
  // Holes that a rebuild has left must not be forgotten, even if no file has bytes in them.
  const bool holed =
      !lost.empty() && std::ranges::any_of(record.layout->columns, [](const Column& column) {
        return column.former.has_value();
      });
  segments.set_damaged(record.id, files_lost || holed);
  try {
    job_.progress.expect(record.usage.live);
    if (restripe(job_, record, Relocator::Demand::kOwnCode)) {
      job_.progress.report.errors_corrected += unhealed;
    }
  } catch (const Error& error) {
    if (error.code() != ENOSPC && error.code() != EAGAIN) {
      throw;
    }
    job_.progress.note(
        fmt::format("segment {} cannot be healed in place, and {}", raw(record.id), error.what()));
  }
}

}  // namespace ldpcfs
