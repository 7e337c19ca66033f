#include "fs/maintenance/jobs.h"

#include <fmt/core.h>

#include <algorithm>
#include <thread>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/maintenance/creation.h"
#include "fs/maintenance/rebuilder.h"
#include "fs/maintenance/scrubber.h"
#include "fs/meta/membership.h"

namespace ldpcfs {
namespace {

// Segments below this id were written under an earlier policy; 0 when no conversion is under way.
constexpr std::string_view kConvertBelowSetting = "convert_below";
constexpr std::string_view kBalancingSetting = "balancing";
// The members that are draining were asked to leave with no successor.
constexpr std::string_view kRemovingSetting = "removing";
// A read or write that is under way keeps an emptied segment alive for a moment.
constexpr unsigned kDropTries = 8;
constexpr std::chrono::milliseconds kDropPause{4};

std::uint64_t get_setting(Volume& volume, std::string_view name) {
  const auto lock = volume.lock();
  return volume.settings().get(name);
}

void put_setting(Volume& volume, std::string_view name, std::uint64_t value) {
  const Change change(volume, Need::kRelief);
  volume.settings().set(name, value);
}

bool is_draining(const Member& member) {
  return member.draining;
}

Members members_where(Store& store, const MemberFilter& wanted) {
  Members members = store.roster.listed();
  std::erase_if(members, [&](const MemberPtr& member) { return !wanted(*member); });
  return members;
}

bool can_be_caught_up(const SegmentRecord& record) {
  const std::vector<Column>& columns = record.layout->columns;
  return record.usage.referenced > 0 && !record.usage.damaged &&
         std::any_of(columns.begin(), columns.end(), [](const Column& column) {
           return column.stale && column.place.member->active();
         });
}

// Written while there were too few members for the parity.
SegmentFilter weakly_coded(Store& store) {
  return [parity = store.allocator.reachable_parity()](const SegmentRecord& record) {
    return record.usage.referenced > 0 && !record.usage.damaged &&
           record.layout->tolerance() >= 0 && record.layout->format->code().tolerance() < parity;
  };
}

void check_fits(Store& store, const Members& members, const Policy& policy, std::string_view what) {
  const std::uint64_t live = store.space().live;
  const std::uint64_t capacity = store.allocator.capacity_of(members, policy, store.segments);
  if (live > capacity) {
    throw Error(ENOSPC,
                fmt::format("{} the pool would hold {}, but it has {} of data; delete files or "
                            "add a disk first",
                            what, format_size(capacity), format_size(live)));
  }
}

void check_member_count(Store& store) {
  const auto staying = members_where(store, [](const Member& member) { return !member.draining; });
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

void enrol_and_count(const JobContext& job, const std::string& path, std::uint64_t cap,
                     const MemberPtr& leaving) {
  const std::uint64_t copied = enrol(job.volume, path, cap, leaving)->counters.bytes_written;
  job.progress.report.bytes_rebuilt += leaving ? copied : 0;
  job.progress.report.bytes_read_to_rebuild += leaving ? copied : 0;
}

void finish_balancing(const JobContext& job) {
  if (get_setting(job.volume, kBalancingSetting) != 0) {
    balance_members(job);
    put_setting(job.volume, kBalancingSetting, 0);
  }
}

void finish_converting(const JobContext& job) {
  const SegmentId below{get_setting(job.volume, kConvertBelowSetting)};
  if (below == SegmentId{}) {
    return;
  }
  const unsigned parity = job.store.allocator.reachable_parity();
  const std::vector<SegmentRecord> left = restripe_all(job, [&](const SegmentRecord& record) {
    const FormatPtr& format = record.layout->format;
    return record.id < below && (format != job.store.codes.format_for(format->columns()) ||
                                 protection_of(record) < static_cast<int>(parity));
  });
  Scrubber(job, true).scrub_segments(left);
  mend_twins(job.volume);
  put_setting(job.volume, kConvertBelowSetting, 0);
}

bool drop_when_free(const JobContext& job, const MemberPtr& member) {
  const auto uses_it = [&](const SegmentRecord& record) {
    return record.layout->uses(*member);
  };
  for (unsigned tries = 0; tries < kDropTries; ++tries) {
    if (drop_member(job.volume, member)) {
      return true;
    }
    if (!restripe_all(job, [&](auto& r) { return !r.usage.damaged && uses_it(r); }).empty() ||
        !worst_first(job.store, uses_it).empty()) {
      break;
    }
    std::this_thread::sleep_for(kDropPause * (1U << tries));
  }
  return false;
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
    case JobRequest::Kind::kConvert:
      break;
  }
  return "convert";
}

std::optional<std::string> unfinished_job(Volume& volume) {
  if (!members_where(volume.store(), is_draining).empty()) {
    return get_setting(volume, kRemovingSetting) != 0 ? "remove" : "replace";
  }
  if (get_setting(volume, kConvertBelowSetting) != 0) {
    return "convert";
  }
  return get_setting(volume, kBalancingSetting) != 0 ? std::optional("add") : std::nullopt;
}

bool has_work_to_resume(Volume& volume, bool owners_jobs_too) {
  Store& store = volume.store();
  if (unfinished_job(volume)) {
    return owners_jobs_too || !store.segments.select(can_be_caught_up).empty();
  }
  const SegmentFilter is_weak = weakly_coded(store);
  return !store.segments.select([&](auto& r) { return can_be_caught_up(r) || is_weak(r); }).empty();
}

void resume_work(const JobContext& job, bool owners_jobs_too) {
  Scrubber(job, true).scrub_segments(worst_first(job.store, can_be_caught_up));
  if (owners_jobs_too) {
    finish_draining(job);
    finish_converting(job);
    finish_balancing(job);
  }
  if (!unfinished_job(job.volume)) {
    restripe_all(job, weakly_coded(job.store));
  }
}

void take_spare(const JobContext& job, const MemberPtr& old, const std::string& path,
                std::uint64_t cap) {
  put_setting(job.volume, kRemovingSetting, 0);
  enrol_and_count(job, path, cap == 0 && old->capped() ? old->size() : cap, old);
}

void finish_draining(const JobContext& job) {
  const Members leaving = members_where(job.store, is_draining);
  if (leaving.empty()) {
    return;
  }
  Scrubber scrubber(job, true);
  scrubber.scrub_segments(move_columns_off(job, is_draining));
  scrubber.scrub_segments(
      restripe_all(job, [](auto& r) { return !columns_on(r, is_draining).empty(); }));
  for (const MemberPtr& member : leaving) {
    if (!drop_when_free(job, member)) {
      ++job.progress.report.errors_found;
      job.progress.note(
          fmt::format("{}: stays listed, because files that cannot be read refer to it; "
                      "delete the lost files, then run the command again",
                      member->path()));
    }
  }
  job.store.allocator.refresh();
  mend_twins(job.volume);
}

void restore_protection(const JobContext& job) {
  const int parity = static_cast<int>(job.store.allocator.reachable_parity());
  const auto is_exposed = [&](const SegmentRecord& record) {
    return !record.usage.damaged && protection_of(record) < parity;
  };
  if (worst_first(job.store, is_exposed).empty()) {
    return;
  }
  Scrubber scrubber(job, true);
  scrubber.scrub_segments(
      move_columns_off(job, [](const Member& member) { return !member.active(); }));
  if (worst_first(job.store, is_exposed).empty()) {
    return;
  }
  const Policy policy{job.store.codes.policy().code, static_cast<unsigned>(parity)};
  check_fits(job.store, members_where(job.store, takes_data), policy,
             "with full parity on the disks that are there,");
  scrubber.scrub_segments(restripe_all(job, is_exposed));
}

void drop_retired_members(const JobContext& job) {
  for (const MemberPtr& member : job.store.roster.all()) {
    if (member->retired) {
      drop_member(job.volume, member);
    }
  }
}

void add_disk(const JobContext& job, const JobRequest& request) {
  const std::string& path = only_disk(request);
  check_member_cap(request.size);
  const MemberPtr known = member_at(job.store, path);
  if (known && known->draining) {
    // This calls off its removal.
    known->draining = false;
    job.store.allocator.refresh();
  } else if (known && get_setting(job.volume, kBalancingSetting) != 0) {
    job.progress.report.resumed = true;
  } else {
    check_member_count(job.store);
    vet_new_disks(job.store, {path}, request.force);
    put_setting(job.volume, kBalancingSetting, 1);
    try {
      enrol_and_count(job, path, request.size, nullptr);
    } catch (const Error&) {
      put_setting(job.volume, kBalancingSetting, 0);
      throw;
    }
  }
  finish_balancing(job);
  resume_work(job, false);
}

void remove_disk(const JobContext& job, const JobRequest& request) {
  const MemberPtr member = resolve_member(job.store, request.member);
  job.progress.report.resumed = member->draining;
  if (!member->draining) {
    const Policy policy = job.store.codes.policy();
    const Members rest = members_where(job.store, [&](const Member& other) {
      return takes_data(other) && &other != member.get();
    });
    if (rest.size() <= policy.parity) {
      throw Error(EINVAL,
                  fmt::format("parity {} needs {} disks, and without {} the pool has {}; add "
                              "a disk, or lower the parity with 'ldpcfs convert' first",
                              policy.parity, policy.parity + 1, member->path(), rest.size()));
    }
    check_fits(job.store, rest, policy, fmt::format("without {}", member->path()));
    put_setting(job.volume, kRemovingSetting, 1);
    member->draining = true;
    job.volume.commit();
    job.store.allocator.refresh();
  }
  finish_draining(job);
}

void replace_disk(const JobContext& job, const JobRequest& request) {
  const std::string& path = only_disk(request);
  check_member_cap(request.size);
  const MemberPtr old = resolve_member(job.store, request.member);
  const MemberPtr known = member_at(job.store, path);
  job.progress.report.resumed = old->draining && known && known != old;
  if (!job.progress.report.resumed) {
    vet_new_disks(job.store, {path}, request.force);
    take_spare(job, old, path, request.size);
  }
  finish_draining(job);
  resume_work(job, false);
}

void convert_pool(const JobContext& job, const JobRequest& request) {
  Store& store = job.store;
  const Members members = members_where(store, takes_data);
  const Members absent = members_where(store, [](auto& member) { return !member.present(); });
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
  job.progress.report.resumed = same && get_setting(job.volume, kConvertBelowSetting) != 0;
  check_fits(store, members, policy, "after the conversion");
  if (!job.progress.report.resumed) {
    // Until the bound is known, every segment is suspect.
    put_setting(job.volume, kConvertBelowSetting, UINT64_MAX);
    job.volume.set_policy(policy);
    put_setting(job.volume, kConvertBelowSetting, raw(store.segments.next_id()));
    job.volume.commit();
  }
  finish_converting(job);
  // The pool now consists of the disks that the owner saw there. One that has failed since stays
  // listed, so that it can return.
  for (const MemberPtr& member : absent) {
    drop_when_free(job, member);
  }
}

}  // namespace ldpcfs
