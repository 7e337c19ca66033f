// The careless owner's commands. They may be refused for many reasons, but not for lack of room to
// start, and whatever they do is watched.
#include <algorithm>

#include "fs/maintenance/administration.h"
#include "fs/maintenance/jobs.h"
#include "tests/sim/careless/owner.h"
#include "tests/sim/failure.h"
#include "tests/sim/job_text.h"

namespace ldpcfs::sim {
namespace {

constexpr std::size_t kMostCarelessDisks = 14;

}  // namespace

std::string CarelessOwner::draw_new_disk() {
  // It may be a member, a former one, a dead one or another pool's.
  if (rig_.disks().size() >= kMostCarelessDisks || dice_.percent(10)) {
    return dice_.pick(rig_.disks());
  }
  return rig_.new_disk();
}

std::optional<JobRequest> CarelessOwner::draw_request() {
  using Kind = JobRequest::Kind;
  if (last_request_ && dice_.percent(25)) {
    return last_request_;
  }
  JobRequest request;
  request.kind = dice_.pick<Kind>({Kind::kFsck, Kind::kScrub, Kind::kAdd, Kind::kRemove,
                                   Kind::kRemove, Kind::kReplace, Kind::kReplace, Kind::kConvert,
                                   Kind::kResize, Kind::kTrim, Kind::kRewrite});
  if (request.kind == Kind::kRewrite && dice_.percent(50)) {
    request.files = {{"/"}};
  }
  if (request.kind == Kind::kResize) {
    request.member = dice_.pick(rig_.members());
    request.size = dice_.percent(30) ? 0 : dice_.between(15, 48) * kMiB;
  }
  if (request.kind == Kind::kRemove || request.kind == Kind::kReplace) {
    request.member = dice_.pick(rig_.members());
    for (const std::string& member : rig_.members()) {
      request.member = fates_.is_suspect(member) && dice_.percent(30) ? member : request.member;
    }
  }
  request.repair = request.kind == Kind::kFsck && dice_.percent(85);
  if (request.kind == Kind::kAdd || request.kind == Kind::kReplace ||
      (request.repair && fates_.suspects() > 0 && dice_.percent(50))) {
    request.disks = {draw_new_disk()};
  }
  if (request.kind == Kind::kConvert && dice_.percent(80)) {
    request.parity = dice_.between(1, 3);
    request.code = dice_.pick<std::string>({"", "", "ldpc", "rs"});
  }
  // Lowering the parity below the number of disks that are harmed would be to give up data.
  const bool reckless = request.parity && *request.parity < fates_.suspects();
  return reckless ? std::nullopt : std::optional(request);
}

void CarelessOwner::command() {
  if (const std::optional<JobRequest> request = draw_request()) {
    last_request_ = request->parity ? std::nullopt : request;
    if (dice_.percent(25)) {
      harm();
    }
    run_job(*request, false);
  }
}

// Any later command that names either disk, or looks after all missing ones, may change the plan.
void CarelessOwner::note_request(const JobRequest& request) {
  using Kind = JobRequest::Kind;
  std::erase_if(replacing_, [&](const auto& pair) {
    return request.kind == Kind::kConvert || request.repair || request.member == pair.first ||
           request.member == pair.second || std::ranges::count(request.disks, pair.first) > 0;
  });
  // A spare may take the place of a new disk that is missing.
  if (request.kind == Kind::kReplace && status_ && status_->spares.empty() &&
      std::ranges::count(rig_.members(), request.disks.front()) == 0) {
    replacing_[request.member] = request.disks.front();
  }
  rig_.promise_parity(std::min(rig_.parity(), request.parity.value_or(rig_.parity())));
  fates_.hand_over(request.disks);
}

void CarelessOwner::administer() {
  using Kind = AdminRequest::Kind;
  AdminRequest request{
      dice_.pick<Kind>({Kind::kAddSpare, Kind::kAddSpare, Kind::kAddSpare, Kind::kRemoveSpare,
                        Kind::kPauseJobs, Kind::kResumeJobs, Kind::kCancelJob, Kind::kCancelJob,
                        Kind::kOffline, Kind::kOnline, Kind::kClear, Kind::kLabel})};
  if (request.kind == Kind::kAddSpare) {
    request.subject = draw_new_disk();
  } else if (request.kind > Kind::kAddSpare) {
    request.subject =
        dice_.pick(request.kind == Kind::kRemoveSpare ? rig_.disks() : rig_.members());
  }
  const std::string text = command_text(request);
  const std::string verb = text.substr(0, text.find(" --"));
  journal_.note(text);
  look();
  replacing_.clear();
  int error = 0;
  try {
    pool_->administer(request);
  } catch (const Error& refusal) {
    error = refusal.code();
    journal_.note(std::string("  ") + refusal.what());
    require(!is_running() || refusal.what() != describe_errno(error),
            "a command fails with a bare '{}'", refusal.what());
  }
  journal_.count("careless " + verb + (error == 0 ? " done" : " refused"));
  if (request.kind == Kind::kOffline && error != EBUSY) {
    fates_.note_offline(request.subject);
  }
}

void CarelessOwner::meddle() {
  Step step =
      dice_.pick<Step>({&CarelessOwner::change, &CarelessOwner::change, &CarelessOwner::change,
                        &CarelessOwner::sync, &CarelessOwner::mend, &CarelessOwner::harm});
  if (dice_.percent(5)) {
    step = &CarelessOwner::crash;
  } else if (scenario_.crowded && dice_.percent(10)) {
    step = dice_.percent(70) ? &CarelessOwner::fill_with_data : &CarelessOwner::delete_ballast;
  }
  (this->*step)();
}

std::optional<JobReport> CarelessOwner::run_job(const JobRequest& request, bool calm) {
  const std::string name = job_name(request.kind);
  journal_.note(describe(request));
  look();
  note_request(request);
  const std::uint64_t blows = fates_.blows();
  const unsigned busy = calm ? 0 : dice_.pick<unsigned>({0, 10, 30});
  const unsigned impatience = calm ? 0 : dice_.pick<unsigned>({0, 0, 5, 30});
  const auto observer = [&](const JobStatus&) {
    rig_.host().pass_time(dice_.below(1'000'000'000));
    look();
    if (is_running() && dice_.percent(busy)) {
      meddle();
      look();
    }
    return !dice_.percent(impatience);
  };
  std::optional<JobReport> report;
  try {
    report = pool_->run(request, observer);
    journal_.count("careless " + name + " done");
    journal_.note("  " + describe(*report));
  } catch (const Error& error) {
    journal_.count("careless " + name + (error.code() == ECANCELED ? " cancelled" : " refused"));
    journal_.note(std::string("  ") + error.what());
    if (is_running()) {
      check_refusal(request, error, fates_.blows() != blows);
    }
    if (error.code() == EIO) {
      watch_.forget();
    }
  }
  fates_.hand_over({});
  if (report && is_running()) {
    require(report->lost_files.empty() || fates_.suspects() > rig_.parity(), "{} lost files: {}",
            name, describe(*report));
    const std::vector<MemberStatus> members = pool_->status().members;
    require(!report->lost_files.empty() || request.kind == JobRequest::Kind::kResize ||
                std::ranges::count(members, request.member, &MemberStatus::path) == 0 ||
                std::ranges::count(request.disks, request.member) > 0,
            "{} has succeeded, and {} is still a member", name, request.member);
  }
  return report;
}

void CarelessOwner::check_refusal(const JobRequest& request, const Error& error, bool harmed) {
  const std::string message = error.what();
  require(error.code() != EIO || harmed || fates_.suspects() > 0, "{}", message);
  require(message != describe_errno(error.code()), "a command fails with a bare '{}'", message);
  const bool must_start =
      request.kind != JobRequest::Kind::kRemove && request.kind != JobRequest::Kind::kConvert &&
      request.kind != JobRequest::Kind::kResize && request.kind != JobRequest::Kind::kRewrite;
  if (error.code() == ENOSPC && must_start) {
    const std::vector<MemberStatus> members = pool_->status().members;
    // The new disk may be too small, and rewriting data may lack room once the job has begun.
    const bool explained =
        !request.disks.empty() &&
        (message.starts_with(request.disks.front()) ||
         std::ranges::count(members, request.disks.front(), &MemberStatus::path) > 0);
    require(explained || harmed, "{} cannot start on a full pool: {}", job_name(request.kind),
            message);
  }
}

}  // namespace ldpcfs::sim
