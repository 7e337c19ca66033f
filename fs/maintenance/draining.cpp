#include "fs/maintenance/draining.h"

#include <fmt/core.h>

#include <algorithm>
#include <thread>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/maintenance/enrolment.h"
#include "fs/maintenance/failing_members.h"
#include "fs/maintenance/job_settings.h"
#include "fs/maintenance/protection.h"
#include "fs/maintenance/rebuilder.h"
#include "fs/maintenance/scrubber.h"
#include "fs/meta/membership.h"

namespace ldpcfs {
namespace {

// The last drain that was begun has no successor. Pools of the first release record only this.
constexpr std::string_view kRemovingSetting = "removing";
constexpr std::uint64_t kNoSuccessor = 1;
// A read or write that is under way keeps an emptied segment alive for a moment.
constexpr unsigned kDropTries = 8;
constexpr std::chrono::milliseconds kDropPause{4};

std::string successor_setting(const Member& member) {
  return "successor_" + to_string(member.id());
}

bool has_members_for_parity(Store& store) {
  return reliable_members(store).size() > store.parity();
}

// It can go on, at least by moving columns.
bool can_start(Volume& volume, const Member& member) {
  const MemberPtr successor = successor_of(volume, member);
  Store& store = volume.store();
  if (successor) {
    return successor->active();
  }
  if (!store.has_column_on(member)) {
    // One that is absent and holds nothing protects nothing.
    return !member.counts() || has_members_for_parity(store);
  }
  return has_members_for_parity(store) && lack_of_room(store).empty();
}

Roster::Filter one_of(const Members& members) {
  return [members](const Member& member) {
    return std::any_of(members.begin(), members.end(),
                       [&](const MemberPtr& other) { return other.get() == &member; });
  };
}

void empty_members(const JobContext& job, const Members& leaving, const Successors& successors) {
  Scrubber scrubber(job, true);
  const Roster::Filter is_leaving = one_of(leaving);
  scrubber.scrub_segments(move_columns_off(job, is_leaving, successors));
  job.progress.check_members();
  if (has_members_for_parity(job.store)) {
    const auto is_left = [&](const SegmentRecord& record) {
      return !record.layout->columns_on(is_leaving).empty();
    };
    const bool shrinks = successors.size() < leaving.size();
    scrubber.scrub_segments(restripe_all(job, is_left, Relocator::Demand::kFullParity,
                                         shrinks ? check_room_while_out : nullptr));
  }
}

bool drop_when_free(const JobContext& job, const MemberPtr& member, const Successors& successors) {
  const auto found = successors.find(member.get());
  const MemberPtr successor = found == successors.end() ? nullptr : found->second;
  const auto is_stuck = [&](const SegmentRecord& record) {
    return record.layout->uses(*member);
  };
  for (unsigned tries = 0; tries < kDropTries; ++tries) {
    const std::optional<Error> refusal = drop_member(job.volume, member, successor);
    if (!refusal) {
      put_setting(job.volume, successor_setting(*member), 0);
      forget_failing_member(job.volume, *member);
      erase_settings(job.volume, member_setting(member->id(), ""));
      return true;
    }
    if (refusal->code() != EBUSY ||
        std::ranges::any_of(worst_first(job.store, is_stuck),
                            [](const SegmentRecord& record) { return record.usage.damaged; })) {
      break;
    }
    empty_members(job, {member}, successors);
    if (!worst_first(job.store, is_stuck).empty()) {
      break;
    }
    std::this_thread::sleep_for(kDropPause * (1U << tries));
  }
  return false;
}

void run_drains(const JobContext& job, const Members& leaving, const Successors& successors) {
  Members needed;
  for (const auto& [member, successor] : successors) {
    needed.push_back(successor);
    job.progress.count_as_done(bytes_moved_to(job.store, *successor));
  }
  job.progress.depend_on(needed);
  const Finally release([&] { job.progress.depend_on({}); });
  empty_members(job, leaving, successors);
  if (std::ranges::any_of(leaving, &Member::counts)) {
    catch_up_columns(job);
    strengthen_weak_segments(job);
  }
  // Letting a disk go wipes the only other copy of what was moved.
  job.volume.commit();
  for (const MemberPtr& member :
       successors.size() == leaving.size() ? needed : job.store.roster.staying()) {
    Scrubber(job, true).scrub_segments(verify_moved_columns(job, member));
  }
  save_failing_members(job.volume);
  for (const MemberPtr& member : leaving) {
    if (!drop_when_free(job, member, successors) && drain_obstacle(job.volume, *member).empty()) {
      job.progress.check_members();
      ++job.progress.report.errors_found;
      job.progress.note(
          fmt::format("{}: stays listed, because files that cannot be read refer to it; "
                      "delete the lost files, then run the command again",
                      member->path()));
    }
  }
  if (std::ranges::any_of(leaving, &Member::listed)) {
    job.progress.check_members();
  }
}

// Returns what to tell the owner.
std::string give_up_successor(const JobContext& job, const MemberPtr& old, const MemberPtr& lost) {
  const std::string failure =
      fmt::format("{}: the new disk has failed: {}", lost->path(), lost->reason());
  if (!old->active()) {
    return fmt::format("{}. Replace {} with another disk", failure, old->path());
  }
  call_off_drain(job, old);
  Scrubber(job, true).scrub_segments(move_columns_off(job, one_of({lost}), {{lost.get(), old}}));
  const bool dropped = !drop_member(job.volume, lost);
  return fmt::format("{}. The replace is called off, and {} stays in the pool; {}", failure,
                     old->path(),
                     dropped ? "run it again with another disk"
                             : "'ldpcfs status' says how to restore the parity");
}

void fail_if_a_successor_is_lost(const JobContext& job, const Members& leaving,
                                 const Successors& successors) {
  std::string failures;
  for (const MemberPtr& member : leaving) {
    const auto found = successors.find(member.get());
    if (found != successors.end() && member->draining() && !found->second->active()) {
      failures += (failures.empty() ? "" : ". ") + give_up_successor(job, member, found->second);
    }
  }
  if (!failures.empty()) {
    throw Error(EIO, failures);
  }
}

}  // namespace

MemberPtr successor_of(Volume& volume, const Member& member) {
  const Roster& roster = volume.store().roster;
  // A successor that is being replaced in its turn hands the duty on.
  const Member* last = &member;
  MemberPtr successor;
  for (std::size_t steps = 0; last->draining() && steps < kMaxMemberRecords; ++steps) {
    const std::uint64_t id = get_setting(volume, successor_setting(*last));
    if (id == kNoSuccessor || (id == 0 && get_setting(volume, kRemovingSetting) != 0)) {
      return nullptr;
    }
    successor = roster.find(MemberId{id});
    if (!successor || !successor->listed()) {
      // It was not recorded, and a new disk is listed last.
      const Members staying = roster.listed([](const Member& other) { return !other.draining(); });
      return staying.empty() ? nullptr : staying.back();
    }
    last = successor.get();
  }
  return last->draining() ? nullptr : successor;
}

std::string drain_obstacle(Volume& volume, const Member& member) {
  Store& store = volume.store();
  if (!member.draining()) {
    return "";
  }
  const MemberPtr successor = successor_of(volume, member);
  if (successor && !successor->active()) {
    return fmt::format(
        "{} is kept while its new disk {} is out; reconnect that, or run the replace "
        "with another",
        member.path(), successor->path());
  }
  const Members out = store.roster.listed([&](const Member& other) {
    return (!other.active() || (other.failing() && !other.draining())) && &other != &member;
  });
  const std::string remedy = out.empty() ? "add a disk" : "reconnect or replace " + paths_of(out);
  const bool holds_data = store.has_column_on(member);
  if (!has_members_for_parity(store) && (holds_data || member.counts())) {
    return fmt::format("{} is kept while the other members cannot give parity {}; {}",
                       member.path(), store.parity(), remedy);
  }
  if (const std::string lack = holds_data && !successor ? lack_of_room(store) : ""; !lack.empty()) {
    return fmt::format("{} is kept while {}", member.path(), lack);
  }
  if (!holds_data &&
      ((member.counts() && !store.is_fully_protected()) || store.has_needed_copy_on(member))) {
    return fmt::format("{} has been emptied, and is kept until all data has parity {} again; {}",
                       member.path(), store.parity(),
                       out.empty() ? "run 'ldpcfs fsck -y'" : remedy);
  }
  return "";
}

void begin_replacing(const JobContext& job, const MemberPtr& old, const std::string& path,
                     std::uint64_t cap) {
  Volume& volume = job.volume;
  const MemberPtr earlier = successor_of(volume, *old);
  const MemberId id{job.store.host.random()};
  Members leaving = {old};
  // The new disk stands in for an earlier one that is lost, too.
  if (earlier && !earlier->present()) {
    leaving.push_back(earlier);
  }
  std::map<std::string, std::uint64_t> recorded;
  for (const MemberPtr& member : leaving) {
    const std::string setting = successor_setting(*member);
    recorded[setting] = get_setting(volume, setting);
    put_setting(volume, setting, raw(id));
  }
  MemberPtr member;
  try {
    member = enrol(volume, path, id, cap == 0 && old->capped() ? old->size() : cap, leaving);
  } catch (const Error&) {
    for (const auto& [setting, value] : recorded) {
      if (volume.takes_changes()) {
        put_setting(volume, setting, value);
      }
    }
    throw;
  }
  put_setting(volume, kRemovingSetting, 0);
  job.progress.report.bytes_rebuilt += member->counters.bytes_written;
  job.progress.report.bytes_read_to_rebuild += member->counters.bytes_written;
}

void begin_removing(const JobContext& job, const MemberPtr& member) {
  put_setting(job.volume, successor_setting(*member), kNoSuccessor);
  put_setting(job.volume, kRemovingSetting, 1);
  change_tenure(job.volume, member, Transition::kRemove);
}

void call_off_drain(const JobContext& job, const MemberPtr& member) {
  const auto has_standby = [&](const SegmentRecord& record) {
    return record.layout->touches(*member) && !record.layout->uses(*member);
  };
  for (const SegmentRecord& record : job.store.segments.select(has_standby, Detail::kOutline)) {
    job.store.segments.change_layout(record.id, [&](Layout& layout, Generation) {
      for (Column& column : layout.columns) {
        if (column.was_on(*member) && !column.counts()) {
          column = {column.former.value()};
        } else if (column.was_on(*member) && !record.usage.damaged) {
          column.former.reset();
        }
      }
    });
    job.progress.checkpoint();
  }
  change_tenure(job.volume, member, Transition::kStay);
  put_setting(job.volume, successor_setting(*member), 0);
}

void turn_replace_round(const JobContext& job, const MemberPtr& leaving, const MemberPtr& staying) {
  if (staying->draining()) {
    call_off_drain(job, staying);
  }
  put_setting(job.volume, successor_setting(*leaving), raw(staying->id()));
  change_tenure(job.volume, leaving, Transition::kReplace);
}

std::uint64_t bytes_moved_to(const Store& store, const Member& member) {
  std::uint64_t bytes = 0;
  for (const SegmentGroup& group : store.segments.groups()) {
    for (const Column& column : group.sample.layout->columns) {
      bytes += column.place.member.get() == &member && column.moved != 0 ? group.column_bytes() : 0;
    }
  }
  return bytes;
}

void call_off_replacing(const JobContext& job, const Roster::Filter& wanted) {
  for (const MemberPtr& member : job.store.roster.listed(&Member::draining)) {
    const MemberPtr successor = successor_of(job.volume, *member);
    if (member->active() && successor && wanted(*successor)) {
      call_off_drain(job, member);
    }
  }
}

void finish_draining(const JobContext& job) {
  finish_draining_of(job, true, true);
}

void finish_draining_of(const JobContext& job, bool replaced, bool removed) {
  Members leaving = job.store.roster.listed(&Member::draining);
  std::erase_if(leaving, [&](const MemberPtr& member) {
    return !(successor_of(job.volume, *member) ? replaced : removed) ||
           !can_start(job.volume, *member);
  });
  if (leaving.empty()) {
    return;
  }
  Successors successors;
  for (const MemberPtr& member : leaving) {
    if (MemberPtr successor = successor_of(job.volume, *member)) {
      successors[member.get()] = std::move(successor);
    }
  }
  try {
    run_drains(job, leaving, successors);
  } catch (const Error& error) {
    if (error.code() != ECANCELED && job.volume.takes_changes()) {
      fail_if_a_successor_is_lost(job, leaving, successors);
    }
    // The drain waits, and drain_obstacle() says for what.
    if (error.code() != EAGAIN ||
        (has_members_for_parity(job.store) && lack_of_room(job.store).empty())) {
      throw;
    }
  }
  mend_twins(job.volume);
}

bool drop_absent_member(const JobContext& job, const MemberPtr& member) {
  return drop_when_free(job, member, {});
}

}  // namespace ldpcfs
