#include "fs/maintenance/jobs.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/maintenance/check.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/draining.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/offline.h"
#include "fs/maintenance/protection.h"
#include "fs/maintenance/rebuilder.h"
#include "fs/maintenance/resizing.h"
#include "fs/maintenance/rewriting.h"
#include "fs/maintenance/scrubber.h"
#include "fs/maintenance/trimming.h"
#include "fs/meta/membership.h"

namespace ldpcfs {
namespace {

// Segments below this id were written under an earlier policy; 0 when no conversion is under way.
constexpr std::string_view kConvertBelowSetting = "convert_below";
constexpr std::string_view kBalancingSetting = "balancing";

void check_member_count(Store& store) {
  const auto staying = store.roster.listed([](const Member& member) { return !member.draining(); });
  if (staying.size() >= codec::kMaxColumns) {
    throw Error(EMLINK, fmt::format("a pool has at most {} disks", codec::kMaxColumns));
  }
}

const std::string& only_disk(const JobRequest& request) {
  if (request.disks.size() != 1) {
    throw Error(EINVAL, "name one new disk");
  }
  return request.disks.front();
}

bool is_converting(Volume& volume) {
  return get_setting(volume, kConvertBelowSetting) != 0;
}

std::string conversion_obstacle(Volume& volume) {
  Store& store = volume.store();
  if (!is_converting(volume)) {
    return "";
  }
  if (store.roster.staying().size() > store.parity()) {
    return lack_of_room(store);
  }
  const Members out = store.roster.listed([](const Member& member) { return !member.active(); });
  return fmt::format("the members that are there cannot give parity {}; {}", store.parity(),
                     out.empty() ? "add a disk" : "reconnect or replace " + paths_of(out));
}

bool is_among(const ResumedJobs& jobs, std::string_view name) {
  return std::ranges::count(jobs, name) > 0;
}

void finish_balancing(const JobContext& job) {
  if (get_setting(job.volume, kBalancingSetting) != 0) {
    balance_members(job);
    put_setting(job.volume, kBalancingSetting, 0);
  }
}

void finish_converting(const JobContext& job) {
  const SegmentId below{get_setting(job.volume, kConvertBelowSetting)};
  if (below == SegmentId{} || !conversion_obstacle(job.volume).empty()) {
    return;
  }
  const auto is_old = [&](const SegmentRecord& record) {
    const FormatPtr& format = record.layout->format;
    return record.id < below &&
           (format != job.store.codes.format_for(format->columns()) ||
            record.layout->protection() < static_cast<int>(job.store.parity()));
  };
  try {
    Scrubber(job, true).scrub_segments(
        restripe_all(job, is_old, Relocator::Demand::kFullParity, check_room_while_out));
  } catch (const Error& error) {
    if (error.code() != EAGAIN || conversion_obstacle(job.volume).empty()) {
      throw;
    }
    return;
  }
  mend_twins(job.volume);
  put_setting(job.volume, kConvertBelowSetting, 0);
}

// A command that leaves its member in the pool has not done what it was asked to.
void check_gone(const JobContext& job, const Member& member) {
  if (!member.listed() || !job.progress.losses.empty()) {
    return;
  }
  if (!member.draining()) {
    throw Error(EBUSY, fmt::format("{}: stays, since the job was called off", member.path()));
  }
  const std::string obstacle = drain_obstacle(job.volume, member);
  if (obstacle.empty()) {
    throw Error(EBUSY, fmt::format("{}: still holds data; run 'ldpcfs fsck -y', then this command "
                                   "again",
                                   member.path()));
  }
  throw Error(EAGAIN, fmt::format("{}. The job then goes on by itself", obstacle));
}

// Those that will take data once `member` has gone, and a replace by it has been called off.
Members members_without(Volume& volume, const MemberPtr& member) {
  Members rest = volume.store().roster.active();
  std::erase_if(rest, [&](const MemberPtr& other) {
    return other == member || (other->draining() && successor_of(volume, *other) != member);
  });
  return rest;
}

}  // namespace

std::string job_name(JobRequest::Kind kind) {
  switch (kind) {
    case JobRequest::Kind::kFsck:
      return "fsck";
    case JobRequest::Kind::kScrub:
      return "scrub";
    case JobRequest::Kind::kAdd:
      return "add";
    case JobRequest::Kind::kRemove:
      return "remove";
    case JobRequest::Kind::kReplace:
      return "replace";
    case JobRequest::Kind::kResize:
      return "resize";
    case JobRequest::Kind::kTrim:
      return "trim";
    case JobRequest::Kind::kRewrite:
      return "rewrite";
    case JobRequest::Kind::kConvert:
      break;
  }
  return "convert";
}

ResumedJobs unfinished_jobs(Volume& volume) {
  const Members leaving = volume.store().roster.listed(&Member::draining);
  const std::size_t replaced = std::ranges::count_if(
      leaving, [&](const MemberPtr& member) { return successor_of(volume, *member) != nullptr; });
  ResumedJobs names;
  for (const auto& [name, unfinished] : {std::pair("replace", replaced > 0),
                                         {"remove", replaced < leaving.size()},
                                         {"convert", is_converting(volume)},
                                         {"add", get_setting(volume, kBalancingSetting) != 0}}) {
    if (unfinished) {
      names.emplace_back(name);
    }
  }
  return names;
}

std::string job_obstacle(Volume& volume) {
  for (const MemberPtr& member : volume.store().roster.listed(&Member::draining)) {
    if (std::string obstacle = drain_obstacle(volume, *member); !obstacle.empty()) {
      return obstacle;
    }
  }
  if (!unfinished_jobs(volume).empty() && volume.store().segments.is_beyond_parity()) {
    return "more members are missing than the parity covers; reconnect them";
  }
  return conversion_obstacle(volume);
}

bool has_work_to_resume(Volume& volume, const ResumedJobs& jobs) {
  return !jobs.empty() || lacks_protection(volume.store(), !is_converting(volume));
}

void restore_parity(const JobContext& job, const ResumedJobs& jobs) {
  catch_up_columns(job);
  make_room_on_returned_members(job);
  if (!is_among(jobs, "replace") || job.store.segments.is_beyond_parity()) {
    return;
  }
  try {
    finish_draining_of(job, true, false);
  } catch (const Error& error) {
    // A new disk gives room only once it has been balanced.
    if (error.code() != ENOSPC || !is_among(jobs, "add")) {
      throw;
    }
  }
}

void resume_jobs(const JobContext& job, const ResumedJobs& jobs) {
  if (!job.store.segments.is_beyond_parity()) {
    if (is_among(jobs, "add")) {
      finish_balancing(job);
    }
    if (is_among(jobs, "add") || is_among(jobs, "remove")) {
      finish_draining_of(job, is_among(jobs, "replace"), is_among(jobs, "remove"));
    }
    if (is_among(jobs, "convert")) {
      finish_converting(job);
    }
  }
  if (!is_converting(job.volume)) {
    strengthen_weak_segments(job);
  }
}

void give_up_job(Volume& volume, const std::string& name) {
  put_setting(volume, name == "add" ? kBalancingSetting : kConvertBelowSetting, 0);
}

void drop_retired_members(const JobContext& job) {
  for (const MemberPtr& member : job.store.roster.all()) {
    if (member->retired()) {
      drop_member(job.volume, member);
    }
  }
}

namespace {

void restore_all_parity(const JobContext& job) {
  restore_parity(job, {});
  resume_jobs(job, {});
}

JobSteps begin_add(const JobContext& job, const JobRequest& request) {
  const std::string& path = only_disk(request);
  check_member_cap(request.size);
  const MemberPtr known = member_at(job.store, path);
  if (known && known->draining()) {
    call_off_drain(job, known);
  } else if (known && get_setting(job.volume, kBalancingSetting) != 0) {
    job.progress.report.resumed = true;
  } else {
    check_member_count(job.store);
    vet_new_disks(job.volume, {path}, request.force);
    const std::uint64_t balancing = get_setting(job.volume, kBalancingSetting);
    put_setting(job.volume, kBalancingSetting, 1);
    try {
      enrol(job.volume, path, MemberId{job.store.host.random()}, request.size, {});
    } catch (const Error&) {
      if (job.volume.takes_changes()) {
        put_setting(job.volume, kBalancingSetting, balancing);
      }
      throw;
    }
  }
  return [](const JobContext& rest) {
    finish_balancing(rest);
    restore_all_parity(rest);
  };
}

JobSteps begin_remove(const JobContext& job, const JobRequest& request) {
  const MemberPtr member = resolve_member(job.store, request.member);
  const MemberPtr successor = successor_of(job.volume, *member);
  job.progress.report.resumed = member->draining() && (!successor || successor->active());
  if (!job.progress.report.resumed) {
    const Policy policy = job.store.codes.policy();
    const Members rest = members_without(job.volume, member);
    if (rest.size() <= policy.parity) {
      throw too_few_without(*member, policy.parity, rest.size());
    }
    check_fits(job.store, rest, policy, fmt::format("without {}", member->path()));
    call_off_replacing(job, [&](const Member& other) { return &other == member.get(); });
    begin_removing(job, member);
  }
  return [member](const JobContext& rest) {
    finish_draining(rest);
    check_gone(rest, *member);
  };
}

JobSteps begin_replace(const JobContext& job, const JobRequest& request) {
  const std::string& path = only_disk(request);
  check_member_cap(request.size);
  const MemberPtr old = resolve_member(job.store, request.member);
  const MemberPtr known = member_at(job.store, path);
  job.progress.report.resumed = old->draining() && known && known != old;
  if (!job.progress.report.resumed) {
    vet_new_disks(job.volume, {path}, request.force);
    begin_replacing(job, old, path, request.size);
  }
  return [old](const JobContext& rest) {
    // A removal can wait while there is parity to restore.
    finish_draining_of(rest, true, old->counts() && !old->failing());
    restore_all_parity(rest);
    check_gone(rest, *old);
  };
}

void finish_convert(const JobContext& job, const Members& absent) {
  finish_converting(job);
  if (const std::string obstacle = conversion_obstacle(job.volume); !obstacle.empty()) {
    throw Error(EAGAIN, obstacle);
  }
  // The pool now consists of the disks that the owner saw there. One that has failed since stays
  // listed, so that it can return, and so does one that is only offline.
  for (const MemberPtr& member : absent) {
    if (member->listed() && !member->present() && !is_offline(job.volume, *member)) {
      drop_absent_member(job, member);
    }
  }
}

JobSteps begin_convert(const JobContext& job, const JobRequest& request) {
  Store& store = job.store;
  const Members members = store.roster.staying();
  const Members absent = store.roster.listed([](auto& member) { return !member.present(); });
  const Policy old = store.codes.policy();
  Policy policy = old;
  if (request.parity || !request.code.empty()) {
    policy = make_policy(request.code.empty() ? old.code->spec() : request.code, members.size(),
                         request.parity.value_or(old.parity));
  } else if (members.size() <= old.parity) {
    throw Error(EINVAL, fmt::format("parity {} needs {} disks, and the pool has {}; add a disk, or "
                                    "give a lower --parity",
                                    old.parity, old.parity + 1, members.size()));
  }
  const bool same =
      policy.parity == old.parity && policy.code->serialize() == old.code->serialize();
  job.progress.report.resumed = same && is_converting(job.volume);
  check_fits(store, members, policy, "after the conversion");
  // A new disk that is absent is about to be dropped.
  call_off_replacing(job, [](const Member& successor) { return !successor.present(); });
  if (!job.progress.report.resumed) {
    job.volume.set_policy(policy, [&](Settings& settings) {
      // Until the bound is known, every segment is suspect.
      settings.set(kConvertBelowSetting, UINT64_MAX);
    });
    put_setting(job.volume, kConvertBelowSetting, raw(store.segments.next_id()));
    job.volume.commit();
  }
  return [absent](const JobContext& rest) {
    finish_convert(rest, absent);
  };
}

}  // namespace

JobSteps begin_job(const JobContext& job, const JobRequest& request, Returns& returns) {
  switch (request.kind) {
    case JobRequest::Kind::kFsck:
      return [&](const JobContext& rest) {
        check_pool(rest, request, returns);
      };
    case JobRequest::Kind::kScrub:
      return scrub_pool;
    case JobRequest::Kind::kAdd:
      return begin_add(job, request);
    case JobRequest::Kind::kRemove:
      return begin_remove(job, request);
    case JobRequest::Kind::kReplace:
      return begin_replace(job, request);
    case JobRequest::Kind::kResize:
      return [&](const JobContext& rest) {
        resize_disk(rest, request);
      };
    case JobRequest::Kind::kTrim:
      return trim_pool;
    case JobRequest::Kind::kRewrite:
      return begin_rewrite(job, request);
    case JobRequest::Kind::kConvert:
      break;
  }
  return begin_convert(job, request);
}

}  // namespace ldpcfs
