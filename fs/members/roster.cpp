// The Roster's list of members, and the guards of their transitions.
#include "fs/members/roster.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/log.h"
#include "fs/base/text.h"

namespace ldpcfs {
namespace {

void warn_if_shrunk(const Member& member, const DeviceInfo& info) {
  if (info.filesystem == 0 && info.capacity < member.size()) {
    log(Severity::kWarning,
        fmt::format("{}: is {} smaller than the disk that it was; enlarge it, or run 'ldpcfs "
                    "replace'",
                    info.path, format_size(member.size() - info.capacity)));
  }
}

Error no_such_transition(const Member& member, Transition transition) {
  const std::string reason = member.reason();
  return {EIO, fmt::format("{}: {}", member.path(),
                           reason.empty()
                               ? fmt::format("cannot {} in its present state", name_of(transition))
                               : reason)};
}

}  // namespace

std::string describe_shortfall(const DeviceInfo& info) {
  if (info.out_of_reach == 0) {
    return "";
  }
  return fmt::format(
      "{}: no file on its filesystem can exceed {}, so the pool cannot use the other {}. To use it "
      "all, give the pool the disk itself, or a directory on XFS",
      info.path, format_size(info.capacity), format_size(info.out_of_reach));
}

Error too_few_without(const Member& member, unsigned parity, std::size_t others) {
  return {EINVAL, fmt::format("parity {} needs {} disks, and without {} the pool has {}; add a "
                              "disk, or lower the parity with 'ldpcfs convert' first",
                              parity, parity + 1, member.path(), others)};
}

Roster::Roster(Host& host, const Assembly& assembly, bool writable, const Holdings& holdings)
    : host_(host),
      holdings_(holdings),
      pool_id_(assembly.state.id),
      zone_bytes_(assembly.state.zone_bytes),
      features_(assembly.state.features),
      wanted_features_(assembly.state.features),
      state_(assembly.state),
      next_round_(assembly.state.stamp.round + 1) {
  signals_->frozen = !writable;
  for (const MemberRecord& record : assembly.state.members) {
    members_.push_back(std::make_shared<Member>(record, zone_bytes_, signals_));
  }
  for (const Disk& disk : assembly.current) {
    attach(find(disk.superblock.self), Transition::kOpen, disk);
  }
}

const PoolId& Roster::pool_id() const {
  return pool_id_;
}

std::uint64_t Roster::zone_bytes() const {
  return zone_bytes_;
}

PoolState Roster::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

Features Roster::features() const {
  return features_;
}

void Roster::add_features(Features features) {
  wanted_features_ = wanted_features_.load().with(features);
}

void Roster::set_label(const std::string& label) {
  const MutexLock lock(mutex_);
  state_.label = label;
}

Halt& Roster::halt() const {
  return signals_->halt;
}

std::uint64_t Roster::version() const {
  return signals_->version;
}

Members Roster::select(const Filter& wanted) const {
  const MutexLock lock(mutex_);
  Members chosen;
  std::copy_if(members_.begin(), members_.end(), std::back_inserter(chosen),
               [&](const MemberPtr& member) { return wanted(*member); });
  return chosen;
}

Members Roster::all() const {
  return select([](const Member&) { return true; });
}

Members Roster::listed(const Filter& wanted) const {
  return select(
      [&](const Member& member) { return member.listed() && (!wanted || wanted(member)); });
}

Members Roster::active() const {
  return select(&Member::active);
}

Members Roster::staying() const {
  return select([](const Member& member) { return member.active() && !member.draining(); });
}

Members Roster::mirrors() const {
  return select([](const Member& member) {
    return member.writable() && member.state().presence >= Presence::kJoining;
  });
}

std::size_t Roster::count_active() const {
  const MutexLock lock(mutex_);
  return std::count_if(members_.begin(), members_.end(),
                       [](const MemberPtr& member) { return member->active(); });
}

MemberPtr Roster::find(MemberId id) const {
  const Members found = select([&](const Member& member) { return member.id() == id; });
  return found.empty() ? nullptr : found.front();
}

MemberPtr Roster::mark(const DevicePtr& device, MemberId id, std::uint64_t cap) {
  const std::uint64_t least = least_member_bytes(zone_bytes_);
  if (features().has(Feature::kPartitionTables) && device->info().filesystem == 0) {
    host_.partition(device, least);
  }
  const DeviceInfo& info = device->info();
  MemberRecord record;
  record.partitioned = info.table != PartitionTable::kNone;
  record.id = id;
  record.capped = cap != 0 && info.filesystem != 0;
  record.size =
      std::min({record.capped ? cap : UINT64_MAX, info.capacity, most_member_bytes(zone_bytes_)});
  record.path = info.path;
  if (record.size < least) {
    throw Error(ENOSPC, fmt::format("{}: {} is too small; a member of this pool needs {}",
                                    info.path, format_size(record.size), format_size(least)));
  }
  if (all().size() >= kMaxMemberRecords) {
    throw Error(EMLINK, "the pool lists too many former members; run 'ldpcfs fsck -y'");
  }
  halt().check(!find(id), "no two members have one id");

  if (info.out_of_reach > 0 && (!record.capped || cap > info.capacity)) {
    log(Severity::kWarning, describe_shortfall(info));
  }

  auto member = std::make_shared<Member>(record, zone_bytes_, signals_);
  member->attach(Transition::kAdopt, {device}, 0);
  write_first_superblocks(member, record);
  return member;
}

MemberPtr Roster::adopt(const DevicePtr& device, MemberId id, std::uint64_t cap) {
  MemberPtr member = mark(device, id, cap);
  const MutexLock lock(mutex_);
  members_.push_back(member);
  ++signals_->version;
  return member;
}

void Roster::set_size(Member& member, std::uint64_t size, bool capped) {
  halt().check(size >= kMinMemberBytes && size <= most_member_bytes(zone_bytes_),
               "a member has a size that its superblock can hold");
  member.size_ = size;
  member.capped_ = capped;
}

void Roster::attach(const MemberPtr& member, Transition transition, const Disk& disk) {
  const Guard guard = guard_of(transition);
  halt().check(guard == Guard::kSameMember || guard == Guard::kSameHistory,
               "a disk is attached only after its identity is checked");
  if (disk.state().id != pool_id_ || disk.superblock.self != member->id()) {
    throw Error(EINVAL, fmt::format("{}: is not the member that it was (left alone)", disk.path()));
  }
  const PoolState now = state();
  if (guard == Guard::kSameHistory && has_diverged(now, disk)) {
    throw Error(EINVAL, "refused " + describe_divergence(disk.path()));
  }
  if (!member->attach(transition, disk, last_shared_generation(now, disk))) {
    throw no_such_transition(*member, transition);
  }
  warn_if_shrunk(*member, disk.device->info());
  const MutexLock lock(mutex_);
  next_round_ = std::max(next_round_, disk.state().stamp.round + 1);
  // It may have left and returned within one epoch.
  std::erase(epoch_members_, member->id());
}

std::optional<Error> Roster::objection(const Member& member, Transition transition) const {
  const Guard guard = guard_of(transition);
  const bool brings_disk = transition == Transition::kAdopt || guard == Guard::kSameMember ||
                           guard == Guard::kSameHistory;
  if (brings_disk || !state_after(member.state(), transition)) {
    return no_such_transition(member, transition);
  }
  return guard == Guard::kNone ? std::nullopt : objection_to_parting(member, guard);
}

std::optional<Error> Roster::objection_to_parting(const Member& member, Guard guard) const {
  const unsigned parity = holdings_.parity();
  Members others = staying();
  std::erase_if(others, [&](const MemberPtr& other) { return other.get() == &member; });
  // Parting with a member that adds nothing to any data's parity lowers none.
  const bool protects = member.counts() && member.has_served();
  if ((guard == Guard::kOthersSuffice || protects) && others.size() <= parity) {
    return too_few_without(member, parity, others.size());
  }
  if (guard == Guard::kOthersSuffice) {
    return std::nullopt;
  }
  if (holdings_.has_column_on(member)) {
    return Error(EBUSY, fmt::format("{}: still holds data", member.path()));
  }
  if ((protects && !holdings_.is_fully_protected()) || holdings_.has_needed_copy_on(member)) {
    return Error(EAGAIN, fmt::format("{}: is kept until all data has parity {} without it",
                                     member.path(), parity));
  }
  return std::nullopt;
}

void Roster::request(const MemberPtr& member, Transition transition) {
  if (const std::optional<Error> refusal = objection(*member, transition)) {
    throw Error(*refusal);
  }
  if (!member->pass(transition)) {
    throw no_such_transition(*member, transition);
  }
  if (member->state().tenure == Tenure::kGone) {
    const MutexLock lock(mutex_);
    std::erase(members_, member);
    ++signals_->version;
  }
}

void Roster::wipe(const DevicePtr& device, MemberId id, std::uint64_t size) {
  halt().check(!find(id) && state().find(id) == nullptr, "only a disk that is no member is wiped");
  wipe_superblocks(host_, device, size);
}

void Roster::freeze() {
  signals_->frozen = true;
}

}  // namespace ldpcfs
