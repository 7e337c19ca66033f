#include "fs/members/member.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/log.h"

namespace ldpcfs {
namespace {

Tenure tenure_of(const MemberRecord& record) {
  if (record.role == MemberRecord::Role::kRetired) {
    return Tenure::kRetired;
  }
  return record.draining ? Tenure::kDraining : Tenure::kStaying;
}

}  // namespace

ErrorCounts Member::Counters::errors() const {
  return {read_errors, write_errors, checksum_errors, healed};
}

Member::Member(const MemberRecord& record, std::uint64_t zone_bytes,
               std::shared_ptr<MemberSignals> signals)
    : id_(record.id),
      size_(record.size),
      capped_(record.capped),
      partitioned_(record.partitioned),
      zone_bytes_(zone_bytes),
      signals_(std::move(signals)),
      state_(MemberState{Presence::kAbsent, tenure_of(record)}),
      pace_(signals_->peers, suspects),
      path_(record.path),
      settled_zones_(record.settled_zones),
      last_round_(record.last_round) {
  counters.read_errors = record.errors.read;
  counters.write_errors = record.errors.write;
  counters.checksum_errors = record.errors.checksum;
  counters.healed = record.errors.healed;
}

MemberId Member::id() const {
  return id_;
}

std::uint64_t Member::size() const {
  return size_;
}

bool Member::capped() const {
  return capped_;
}

bool Member::partitioned() const {
  return partitioned_;
}

std::string Member::path() const {
  const MutexLock lock(mutex_);
  return path_;
}

std::uint64_t Member::filesystem() const {
  const DevicePtr held = device();
  return held ? held->info().filesystem : 0;
}

DevicePtr Member::device() const {
  const MutexLock lock(mutex_);
  return device_;
}

std::string Member::reason() const {
  const MutexLock lock(mutex_);
  return reason_;
}

MemberState Member::state() const {
  return state_;
}

bool Member::present() const {
  return state().presence != Presence::kAbsent;
}

bool Member::counts() const {
  return state().presence >= Presence::kBehind;
}

bool Member::behind() const {
  return state().presence == Presence::kBehind;
}

bool Member::active() const {
  return state().presence == Presence::kActive;
}

bool Member::draining() const {
  return state().tenure == Tenure::kDraining;
}

bool Member::retired() const {
  return state().tenure == Tenure::kRetired;
}

bool Member::listed() const {
  return state().tenure <= Tenure::kDraining;
}

bool Member::writable() const {
  return counts() && !signals_->frozen && !signals_->halt.stopped();
}

bool Member::is_read_only() const {
  return counts() && signals_->frozen;
}

bool Member::has_served() const {
  const MutexLock lock(mutex_);
  return last_round_ != 0;
}

Generation Member::shared_generation() const {
  const MutexLock lock(mutex_);
  return shared_;
}

void Member::forget_shared_generation() {
  const MutexLock lock(mutex_);
  shared_ = 0;
}

bool Member::failing() const {
  return ailment_ != Ailment::kNone;
}

Ailment Member::ailment() const {
  return ailment_;
}

void Member::mark_failing(Ailment ailment) {
  Ailment none = Ailment::kNone;
  if (ailment != Ailment::kNone && ailment_.compare_exchange_strong(none, ailment)) {
    ++signals_->version;
    log(Severity::kError, fmt::format("{}: {}; run 'ldpcfs replace'", path(), describe(ailment)));
  }
}

void Member::clear_failing(const std::set<std::uint64_t>& still_bad) {
  heals_.forget(still_bad);
  if (ailment_.exchange(Ailment::kNone) != Ailment::kNone) {
    ++signals_->version;
    log(Severity::kInfo, fmt::format("{}: is no longer failing", path()));
  }
}

void Member::note_heal(const HealHistory::Heal& heal) {
  counters.healed += heal.held ? 1 : 0;
  mark_failing(heals_.note(heal));
}

void Member::count_holes() {
  for (const std::uint64_t offset : heals_.take_holes()) {
    note_heal({offset, false});
  }
}

void Member::note_hole(std::uint64_t offset) {
  heals_.note_hole(offset);
}

void Member::note_unhealable(std::uint64_t offset) {
  mark_failing(heals_.note_unhealable(offset));
}

std::set<std::uint64_t> Member::unhealed_places() const {
  return heals_.unhealed();
}

bool Member::is_past_healing() const {
  return heals_.is_past_healing();
}

std::size_t Member::take_bad_places() {
  return heals_.take_bad_places();
}

Pace& Member::pace() {
  return pace_;
}

const Pace& Member::pace() const {
  return pace_;
}

bool Member::is_avoided(Host& host) const {
  return failing() || pace_.is_bypassed(host);
}

bool Member::pass(Transition transition) {
  const MutexLock lock(mutex_);
  return pass_locked(transition);
}

bool Member::pass_locked(Transition transition) {
  const std::optional<MemberState> next = state_after(state_, transition);
  if (!next) {
    return false;
  }
  state_ = *next;
  if (next->presence == Presence::kAbsent) {
    device_.reset();
  }
  ++signals_->version;
  return true;
}

bool Member::attach(Transition transition, const Disk& disk, Generation shared) {
  const MutexLock lock(mutex_);
  if (!pass_locked(transition)) {
    return false;
  }
  device_ = disk.device;
  if (device_) {
    pace_.attach(device_->info());
  }
  path_ = disk.path();
  reason_.clear();
  heals_.take_holes();
  shared_ = shared;
  next_slot_ = 1 - disk.slot;
  metadata_zones_ = disk.superblock.metadata_zones;
  // A member that is current may have zones that only other members' superblocks list.
  const auto own = static_cast<std::uint32_t>(metadata_zones_.size());
  settled_zones_ = transition == Transition::kOpen ? std::min(settled_zones_, own) : own;
  return true;
}

void Member::take_out(const std::string& reason) {
  const MutexLock lock(mutex_);
  if (!pass_locked(Transition::kLose)) {
    return;
  }
  reason_ = reason;
  if (!reason.empty()) {
    log(Severity::kError, fmt::format("{}: taken out of the pool: {}", path_, reason));
  }
}

std::uint32_t Member::zones() const {
  return size_ / zone_bytes_;
}

std::uint64_t Member::zone_offset(ZoneId zone) const {
  return raw(zone) * zone_bytes_;
}

std::optional<std::uint64_t> Member::metadata_offset(std::uint32_t place) const {
  const MutexLock lock(mutex_);
  const std::uint64_t at = std::uint64_t{place} * kBlockBytes;
  if (at / zone_bytes_ >= metadata_zones_.size()) {
    return std::nullopt;
  }
  return zone_offset(metadata_zones_[at / zone_bytes_]) + at % zone_bytes_;
}

std::vector<ZoneId> Member::metadata_zones() const {
  const MutexLock lock(mutex_);
  return metadata_zones_;
}

void Member::set_metadata_zones(std::vector<ZoneId> zones) {
  const MutexLock lock(mutex_);
  metadata_zones_ = std::move(zones);
  settled_zones_ = std::min<std::size_t>(settled_zones_, metadata_zones_.size());
}

Member::Round Member::prepare_round(std::uint64_t round) {
  const MutexLock lock(mutex_);
  Round result;
  MemberRecord& record = result.record;
  record.role = retired() ? MemberRecord::Role::kRetired : MemberRecord::Role::kOut;
  if (active()) {
    record.role = MemberRecord::Role::kActive;
    record.settled_zones = settled_zones_;
    record.recent_zones.assign(metadata_zones_.begin() + settled_zones_, metadata_zones_.end());
    result.metadata_zones = metadata_zones_;
    result.slot = next_slot_;
    if (std::exchange(last_round_, round) == 0) {
      ++signals_->version;
    }
  }
  record.id = id_;
  record.draining = draining();
  record.capped = capped_;
  record.partitioned = partitioned_;
  record.size = size_;
  record.last_round = last_round_;
  record.errors = counters.errors();
  record.path = path_;
  return result;
}

void Member::finish_round(const Round& round) {
  const MutexLock lock(mutex_);
  settled_zones_ = round.metadata_zones.size();
  next_slot_ = 1 - round.slot;
}

std::string paths_of(const Members& members) {
  std::string paths;
  for (const MemberPtr& member : members) {
    paths += (paths.empty() ? "" : ", ") + member->path();
  }
  return paths;
}

}  // namespace ldpcfs
