#include <algorithm>

#include "fs/maintenance/jobs.h"
#include "fs/members/batch.h"
#include "fs/members/discovery.h"
#include "tests/sim/failure.h"
#include "tests/sim/job_text.h"
#include "tests/sim/runner.h"

namespace ldpcfs::sim {
namespace {

using JobKind = JobRequest::Kind;

constexpr std::size_t kMostDisks = 11;
// Far more steps than any upkeep of so small a pool takes.
constexpr unsigned kAllUpkeep = 1000;

bool asks_for_room(const JobReport& report) {
  return std::any_of(report.problems.begin(), report.problems.end(), [](const std::string& line) {
    return line.find("delete files or add a disk") != std::string::npos;
  });
}

bool changes_shape(const JobRequest& request) {
  return request.kind != JobKind::kScrub &&
         (request.kind != JobKind::kFsck || !request.disks.empty());
}

std::vector<std::string> disks_with_dead_places(Store& store) {
  std::vector<std::string> paths;
  for (const MemberPtr& member : store.roster.listed(&Member::failing)) {
    Batch reads(store.host);
    for (const std::uint64_t offset : member->unhealed_places()) {
      const Buffer block = store.buffers.take(kBlockBytes);
      reads.read_medium(member, offset, block.get(), block);
    }
    if (reads.run() + 2 <= reads.size()) {
      paths.push_back(member->path());
    }
  }
  return paths;
}

}  // namespace

void Runner::job() {
  if (unfinished_ && dice_.percent(50)) {
    upkeep(kAllUpkeep);
  }
  if (const std::optional<JobRequest> request = unfinished_ ? unfinished_ : draw_job()) {
    if (dice_.percent(35)) {
      rig_.ambush(draw_delay(), [this] { cut_power(); });
    }
    run_job(*request, false);
  }
}

std::optional<JobRequest> Runner::draw_job() {
  const std::vector<std::string>& members = rig_.members();
  const std::vector<std::string> suspects = rig_.suspects();
  JobRequest request;
  request.kind = static_cast<JobKind>(dice_.below(6));
  if (request.kind == JobKind::kRemove || request.kind == JobKind::kReplace) {
    request.member = dice_.pick(members);
    for (const std::string& member : members) {
      request.member = rig_.suspect(member) && dice_.percent(60) ? member : request.member;
    }
  }
  if (request.kind == JobKind::kAdd || request.kind == JobKind::kReplace) {
    if (rig_.disks().size() >= kMostDisks) {
      return std::nullopt;
    }
    request.disks = {rig_.new_disk()};
  }
  if (request.kind == JobKind::kRemove && members.size() < rig_.parity() + 2) {
    return std::nullopt;
  }
  if (request.kind == JobKind::kConvert) {
    const std::size_t least = std::max<std::size_t>(suspects.size(), 1);
    request.parity = dice_.between(least, std::min<std::size_t>(members.size() - 1, 3));
    request.code = dice_.pick<std::string>({"", "", "ldpc", "rs"});
  }
  request.repair = request.kind == JobKind::kFsck && dice_.percent(70);
  if (request.repair && !suspects.empty() && rig_.disks().size() < kMostDisks) {
    request.disks = {rig_.new_disk()};
  }
  return request;
}

bool Runner::has_taken_effect(const JobRequest& request) const {
  const PoolStatus status = pool_->status();
  const auto listed = [&](const std::string& path) {
    return std::any_of(status.members.begin(), status.members.end(),
                       [&](const MemberStatus& member) { return member.path == path; });
  };
  if (request.kind == JobKind::kAdd) {
    return listed(request.disks.front());
  }
  if (request.kind == JobKind::kFsck && !request.disks.empty()) {
    return listed(request.disks.front()) &&
           std::all_of(status.jobs.begin(), status.jobs.end(),
                       [](const JobStatus& job) { return job.name == "scrub"; });
  }
  return !request.member.empty() && !listed(request.member);
}

std::optional<JobReport> Runner::run_job(const JobRequest& request, bool calm) {
  const std::string name = job_name(request.kind);
  if (unfinished_ && has_taken_effect(request)) {
    upkeep(kAllUpkeep);
    unfinished_ = rig_.host().powered() ? std::nullopt : unfinished_;
    return std::nullopt;
  }
  // A crash can tear a new disk's first superblock. The pool must then leave the disk alone, and
  // tells its owner to empty it.
  for (const std::string& disk : request.disks) {
    if (unfinished_ && !rig_.suspect(disk) && !peek_disk(rig_.host(), disk) &&
        rig_.host().powered()) {
      rig_.host().delete_member(disk);
    }
  }
  const bool fresh = !unfinished_;
  const unsigned parity_before = rig_.parity();
  journal_.note(describe(request));
  if (changes_shape(request)) {
    unfinished_ = request;
    rig_.promise_parity(std::min(rig_.parity(), request.parity.value_or(rig_.parity())));
    heals_sectors_ = heals_sectors_ && request.code != "rs";
  }
  activity_ = name;
  const unsigned busy = calm ? 0 : dice_.pick<unsigned>({0, 20, 60});
  const auto observer = [&](const JobStatus&) {
    // Jobs commit as time passes.
    rig_.host().pass_time(dice_.below(1'000'000'000));
    for (unsigned left = 3; left > 0 && dice_.percent(busy); --left) {
      perform_event(dice_.pick<Event>({Event::kChange, Event::kChange, Event::kChange,
                                       Event::kChange, Event::kRead, Event::kSync}));
      activity_ = name;
    }
    if (!calm && dice_.percent(4)) {
      rig_.ambush(draw_delay(), [this] { cut_power(); });
    } else if (!calm && dice_.percent(4)) {
      mishap();
    }
    return calm || !dice_.percent(2);
  };

  JobReport report;
  try {
    report = pool_->run(request, observer);
  } catch (const Error& error) {
    if (!rig_.host().powered() || !is_excused(request, error, calm)) {
      throw;
    }
    journal_.count(name + (error.code() == ECANCELED ? " cancelled" : " refused"));
    journal_.note(std::string("  ") + error.what());
    if (fresh && error.code() != ECANCELED && pool_->status().jobs.empty()) {
      unfinished_.reset();
      rig_.promise_parity(parity_before);
    }
    check_status();
    return std::nullopt;
  }
  if (!rig_.host().powered()) {
    return std::nullopt;
  }
  journal_.count(name + (report.resumed ? " resumed" : " done"));
  journal_.note("  " + describe(report));
  require(report.lost_files.empty(), "{} lost files: {}", name, describe(report));
  if (changes_shape(request)) {
    require(request.member.empty() || has_taken_effect(request), "{} is still a member",
            request.member);
    unfinished_.reset();
    rig_.promise_parity(request.parity.value_or(rig_.parity()));
  }
  check_status();
  return report;
}

bool Runner::is_excused(const JobRequest& request, const Error& error, bool calm) const {
  if (error.code() == ECANCELED) {
    return !calm;
  }
  if (error.code() == ENOSPC && (scenario_.crowded || rig_.squeezed())) {
    return true;
  }
  // A sound disk is not let go while another is out.
  const bool needs_the_others = request.kind == JobKind::kRemove ||
                                request.kind == JobKind::kConvert || error.code() == EAGAIN;
  return (needs_the_others && !rig_.suspects().empty()) ||
         std::any_of(request.disks.begin(), request.disks.end(),
                     [&](const std::string& disk) { return rig_.suspect(disk); });
}

void Runner::empty_files() {
  for (const auto& [id, node] : Model::Nodes(history_.model().nodes())) {
    if (node->bytes.allocated() > 0 && history_.model().allocated() > kMiB) {
      apply({.kind = Operation::Kind::kChange, .node = id, .changes = {.size = 0}});
    }
  }
  sync();
}

void Runner::repair() {
  journal_.note("repair");
  rig_.cancel_ambush();
  rig_.mend_and_restart();
  // A disk that kept failing is tried again only after hours.
  rig_.host().pass_time(std::int64_t{24} * 3600 * 1'000'000'000);
  // The pool finds out by writing that a disk was away.
  apply({.kind = Operation::Kind::kChange, .changes = {.uid = dice_.below(2000)}});
  sync();
  upkeep(kAllUpkeep);
  if (unfinished_) {
    run_job(JobRequest(*unfinished_), true);
  }

  JobRequest request{.repair = true};
  const std::vector<MemberStatus> members = pool_->status().members;
  const auto is_missing = [](const MemberStatus& member) {
    return member.state == MemberStatus::State::kMissing;
  };
  for (const MemberStatus& member : members) {
    const auto has_its_path = [&](const MemberStatus& other) {
      return other.path == member.path && !is_missing(other);
    };
    // A new disk may have been put where a dead one was.
    if (is_missing(member) && std::any_of(members.begin(), members.end(), has_its_path)) {
      request.disks.push_back(rig_.new_disk());
    } else if (is_missing(member)) {
      require(rig_.hides_damage(member.path), "{} has returned and is not taken back: {}",
              member.path, member.reason);
      rig_.host().delete_member(member.path);
      request.disks.push_back(dice_.percent(50) ? member.path : rig_.new_disk());
    }
  }
  std::optional<JobReport> healed = run_job(request, true);
  // What an earlier run had checked may have been harmed since.
  if (healed && healed->resumed) {
    healed = run_job({.repair = true}, true);
  }
  // A pool that was filled while it lacked disks can hold too much for its full parity.
  if (healed && scenario_.crowded && asks_for_room(*healed)) {
    journal_.count("files deleted to restore the parity");
    empty_files();
    healed = run_job({.repair = true}, true);
  }
  // A disk that has been mended stays failing until a check finds it clean.
  if (healed && std::ranges::any_of(pool_->status().members, &MemberStatus::failing)) {
    journal_.count("failing disks checked again");
    healed = run_job({.repair = true}, true);
  }
  // It rightly stays so if sectors of it, no longer in use, still cannot be read.
  for (const std::string& path : disks_with_dead_places(pool_->files().tables().store)) {
    if (healed && !unfinished_) {
      journal_.count("failing disks replaced");
      const JobRequest replace{.kind = JobRequest::Kind::kReplace,
                               .member = path,
                               .disks = {rig_.new_disk({.capacity = 64 * kMiB})}};
      healed = run_job(replace, true);
    }
  }
  if (!healed || unfinished_) {
    return;
  }
  require(healed->verdict != JobReport::Verdict::kDamaged, "fsck -y leaves damage: {}",
          describe(*healed));
  const JobReport checked = pool_->run({});
  require(checked.verdict == JobReport::Verdict::kClean, "fsck is not clean after a repair: {}",
          describe(checked));
  require(pool_->status().state == PoolStatus::State::kHealthy, "not healthy after a repair");
  rig_.acquit_all();
  check_status();
}

}  // namespace ldpcfs::sim
