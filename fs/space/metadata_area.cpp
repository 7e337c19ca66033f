#include "fs/space/metadata_area.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/members/batch.h"

namespace ldpcfs {

MetadataArea::MetadataArea(Host& host, Roster& roster, Allocator& allocator, Ledger& ledger)
    : host_(host),
      roster_(roster),
      allocator_(allocator),
      ledger_(ledger),
      blocks_(roster.state().root.area_blocks) {
  for (const MemberPtr& member : roster_.active()) {
    if (!claim(member, {})) {
      member->take_out("its superblock lists impossible zones");
    } else if (blocks_ % kStepBlocks != 0 ||
               (blocks_ > 0 && !member->metadata_offset(blocks_ - 1))) {
      throw Error(EBADMSG, fmt::format("{}: malformed superblock", member->path()));
    }
  }
}

std::uint32_t MetadataArea::blocks() const {
  return blocks_;
}

std::uint32_t MetadataArea::zones_for(std::uint64_t blocks) const {
  return divide_up(blocks * kBlockBytes, roster_.zone_bytes());
}

bool MetadataArea::grow(std::uint64_t blocks, const Growth& growth) {
  const MutexLock lock(mutex_);
  const std::uint64_t target = round_up(blocks, kStepBlocks);
  if (target <= blocks_) {
    return true;
  }
  const Members members = roster_.mirrors();
  if (target > std::numeric_limits<std::uint32_t>::max() ||
      !ledger_.extend_metadata(members, zones_for(target), growth) ||
      !reserve(members, blocks_, target)) {
    return false;
  }
  blocks_ = target;
  return true;
}

void MetadataArea::shrink(std::uint32_t blocks) {
  const MutexLock lock(mutex_);
  blocks_ = blocks;
  for (const MemberPtr& member : roster_.active()) {
    std::vector<ZoneId> zones = member->metadata_zones();
    for (; zones.size() > zones_for(blocks); zones.pop_back()) {
      vacated_.push_back({member, zones.back()});
    }
    member->set_metadata_zones(std::move(zones));
  }
}

void MetadataArea::move_zone(std::size_t index, const Placement& zone) {
  const MutexLock lock(mutex_);
  Member& member = *zone.member;
  std::vector<ZoneId> zones = member.metadata_zones();
  vacated_.push_back({zone.member, std::exchange(zones.at(index), zone.zone)});
  // Its own superblock no longer has the zones from this one on, so the others' must list them.
  member.set_metadata_zones({zones.begin(), zones.begin() + index});
  member.set_metadata_zones(std::move(zones));
}

void MetadataArea::release_vacated() {
  const MutexLock lock(mutex_);
  if (!vacated_.empty()) {
    allocator_.release(std::exchange(vacated_, {}));
  }
}

bool MetadataArea::take_back_vacated(const Placement& zone) {
  return std::erase_if(vacated_, [&](const Placement& place) {
           return place.member == zone.member && place.zone == zone.zone;
         }) > 0;
}

bool MetadataArea::claim(const MemberPtr& member, const std::vector<ZoneId>& before) {
  const MutexLock lock(mutex_);
  // A zone that it keeps is never free meanwhile, or it might be punched out.
  std::set<ZoneId> old(before.begin(), before.end());
  std::vector<ZoneId> zones = member->metadata_zones();
  std::size_t kept = 0;
  while (kept < zones.size() &&
         (old.erase(zones[kept]) > 0 || take_back_vacated({member, zones[kept]}) ||
          allocator_.claim({member, zones[kept]}))) {
    ++kept;
  }
  std::vector<Placement> dropped;
  dropped.reserve(old.size());
  for (const ZoneId zone : old) {
    dropped.push_back({member, zone});
  }
  allocator_.release(dropped);
  const bool whole = kept == zones.size();
  zones.resize(kept);
  member->set_metadata_zones(std::move(zones));
  return whole;
}

bool MetadataArea::take_in(const MemberPtr& member) {
  const MutexLock lock(mutex_);
  const Members alone(1, member);
  // It takes no data yet, so its room is nobody's reserve.
  if (!ledger_.extend_metadata(alone, zones_for(blocks_), {Purpose::kDeletion, true}) ||
      !reserve_superblocks(host_, member) || !reserve(alone, 0, blocks_)) {
    return false;
  }
  roster_.request(member, Transition::kJoin);
  return true;
}

void MetadataArea::renew() {
  const MutexLock lock(mutex_);
  for (const MemberPtr& member : roster_.mirrors()) {
    const bool reserved = reserve_superblocks(host_, member) && reserve({member}, 0, blocks_);
    if (!reserved && member->present()) {
      log(Severity::kWarning,
          fmt::format("{}: its filesystem has no room for the pool's metadata, so it may drop out; "
                      "make room there, then mount the pool again",
                      member->path()));
    }
  }
}

bool MetadataArea::reserve(const Members& members, std::uint32_t from, std::uint32_t to) {
  const std::uint64_t zone_blocks = roster_.zone_bytes() / kBlockBytes;
  Batch batch(host_);
  Members targets;
  for (const MemberPtr& member : members) {
    for (std::uint64_t place = from; place < to && member->present();) {
      const std::uint64_t end = std::min<std::uint64_t>(to, round_up(place + 1, zone_blocks));
      batch.add(member, Request::Op::kReserve, member->metadata_offset(place).value(),
                (end - place) * kBlockBytes);
      targets.push_back(member);
      place = end;
    }
  }
  batch.run();
  for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
    if (batch.error(ticket) != 0 && targets[ticket]->present()) {
      return false;
    }
  }
  return true;
}

}  // namespace ldpcfs
