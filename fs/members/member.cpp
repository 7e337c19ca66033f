#include "fs/members/member.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "fs/base/log.h"

namespace ldpcfs {

ErrorCounts Member::Counters::errors() const {
  return {read_errors, write_errors, checksum_errors, healed};
}

Member::Member(const MemberRecord& record, std::uint64_t zone_bytes)
    : draining(record.draining),
      retired(record.role == MemberRecord::Role::kRetired),
      id_(record.id),
      size_(record.size),
      capped_(record.capped),
      zone_bytes_(zone_bytes),
      path_(record.path),
      settled_zones_(record.settled_zones),
      last_round_(record.last_round) {
  counters.read_errors = record.errors.read;
  counters.write_errors = record.errors.write;
  counters.checksum_errors = record.errors.checksum;
  counters.healed = record.errors.healed;
  zones_.grow(size_ / zone_bytes_);
  for (const std::uint64_t site : superblock_sites(size_)) {
    zones_.claim(site / zone_bytes_);
  }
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

std::string Member::path() const {
  const std::lock_guard lock(mutex_);
  return path_;
}

Member::Link Member::link() const {
  return link_;
}

DevicePtr Member::device() const {
  const std::lock_guard lock(mutex_);
  return device_;
}

bool Member::present() const {
  return link_ != Link::kAbsent;
}

bool Member::active() const {
  return link_ == Link::kActive;
}

bool Member::writable() const {
  return link_ >= Link::kJoining && !frozen_;
}

std::string Member::reason() const {
  const std::lock_guard lock(mutex_);
  return reason_;
}

bool Member::attach(const Disk& disk, Link link) {
  const std::lock_guard lock(mutex_);
  device_ = disk.device;
  path_ = disk.path();
  reason_.clear();
  next_slot_ = 1 - disk.slot;
  for (const ZoneId zone : std::exchange(metadata_zones_, {})) {
    zones_.release(raw(zone));
  }
  for (const ZoneId zone : disk.superblock.metadata_zones) {
    if (!zones_.claim(raw(zone))) {
      break;
    }
    metadata_zones_.push_back(zone);
  }
  // A member that is current may have zones that only other members' superblocks list.
  const auto own = static_cast<std::uint32_t>(metadata_zones_.size());
  settled_zones_ = link == Link::kActive ? std::min(settled_zones_, own) : own;
  link_ = link;
  return own == disk.superblock.metadata_zones.size();
}

void Member::advance(Link link) {
  const std::lock_guard lock(mutex_);
  if (device_) {
    link_ = link;
  }
}

void Member::take_out(const std::string& reason) {
  const std::lock_guard lock(mutex_);
  if (!device_) {
    return;
  }
  link_ = Link::kAbsent;
  device_.reset();
  reason_ = reason;
  if (!reason.empty()) {
    log(Severity::kError, fmt::format("{}: taken out of the pool: {}", path_, reason));
  }
}

void Member::freeze() {
  frozen_ = true;
}

std::uint64_t Member::zone_offset(ZoneId zone) const {
  return raw(zone) * zone_bytes_;
}

bool Member::claim_zone(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  return zones_.claim(raw(zone));
}

std::optional<ZoneId> Member::take_zone() {
  const std::lock_guard lock(mutex_);
  const std::optional<std::uint32_t> zone = zones_.take();
  return zone ? std::optional(ZoneId{*zone}) : std::nullopt;
}

void Member::release_zone(ZoneId zone) {
  const std::lock_guard lock(mutex_);
  zones_.release(raw(zone));
}

std::uint32_t Member::zones() const {
  return size_ / zone_bytes_;
}

std::uint32_t Member::free_zones() const {
  const std::lock_guard lock(mutex_);
  return zones_.free();
}

std::vector<Bitmap::Run> Member::free_runs() const {
  const std::lock_guard lock(mutex_);
  return zones_.free_runs();
}

std::optional<std::uint64_t> Member::metadata_offset(std::uint32_t place) const {
  const std::lock_guard lock(mutex_);
  const std::uint64_t at = std::uint64_t{place} * kBlockBytes;
  if (at / zone_bytes_ >= metadata_zones_.size()) {
    return std::nullopt;
  }
  return zone_offset(metadata_zones_[at / zone_bytes_]) + at % zone_bytes_;
}

bool Member::extend_metadata(std::uint32_t blocks) {
  const std::lock_guard lock(mutex_);
  while (metadata_zones_.size() * zone_bytes_ < std::uint64_t{blocks} * kBlockBytes) {
    const std::optional<std::uint32_t> zone = zones_.take();
    if (!zone) {
      return false;
    }
    metadata_zones_.push_back(ZoneId{*zone});
  }
  return true;
}

std::vector<ZoneId> Member::shorten_metadata(std::uint32_t blocks) {
  const std::lock_guard lock(mutex_);
  const std::size_t kept = std::min<std::size_t>(
      metadata_zones_.size(), divide_up(std::uint64_t{blocks} * kBlockBytes, zone_bytes_));
  std::vector<ZoneId> dropped(metadata_zones_.begin() + kept, metadata_zones_.end());
  metadata_zones_.resize(kept);
  settled_zones_ = std::min<std::size_t>(settled_zones_, kept);
  return dropped;
}

Member::Round Member::prepare_round(std::uint64_t round) {
  const std::lock_guard lock(mutex_);
  Round result;
  MemberRecord& record = result.record;
  record.role = retired ? MemberRecord::Role::kRetired : MemberRecord::Role::kOut;
  if (active()) {
    record.role = MemberRecord::Role::kActive;
    record.settled_zones = settled_zones_;
    record.recent_zones.assign(metadata_zones_.begin() + settled_zones_, metadata_zones_.end());
    result.metadata_zones = metadata_zones_;
    result.slot = next_slot_;
    last_round_ = round;
  }
  record.id = id_;
  record.draining = draining;
  record.capped = capped_;
  record.size = size_;
  record.last_round = last_round_;
  record.errors = counters.errors();
  record.path = path_;
  return result;
}

void Member::finish_round(const Round& round) {
  const std::lock_guard lock(mutex_);
  settled_zones_ = round.metadata_zones.size();
  next_slot_ = 1 - round.slot;
}

}  // namespace ldpcfs
