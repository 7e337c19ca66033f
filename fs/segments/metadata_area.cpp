#include "fs/segments/metadata_area.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/members/batch.h"

namespace ldpcfs {

MetadataArea::MetadataArea(Host& host, Roster& roster)
    : host_(host), roster_(roster), blocks_(roster.state().root.area_blocks) {
  for (const MemberPtr& member : roster_.active()) {
    if (blocks_ % kStepBlocks != 0 || (blocks_ > 0 && !member->metadata_offset(blocks_ - 1))) {
      throw Error(EBADMSG, fmt::format("{}: malformed superblock", member->path()));
    }
  }
}

std::uint32_t MetadataArea::blocks() const {
  return blocks_;
}

bool MetadataArea::grow(std::uint64_t blocks) {
  const std::lock_guard lock(mutex_);
  const std::uint64_t target = round_up(blocks, kStepBlocks);
  if (target <= blocks_) {
    return true;
  }
  if (target > std::numeric_limits<std::uint32_t>::max() ||
      !reserve(roster_.writable(), blocks_, target)) {
    return false;
  }
  blocks_ = target;
  return true;
}

std::vector<Placement> MetadataArea::shrink(std::uint32_t blocks) {
  const std::lock_guard lock(mutex_);
  blocks_ = blocks;
  std::vector<Placement> dropped;
  for (const MemberPtr& member : roster_.active()) {
    for (const ZoneId zone : member->shorten_metadata(blocks)) {
      dropped.push_back({member, zone});
    }
  }
  return dropped;
}

void MetadataArea::take_in(const MemberPtr& member) {
  const std::lock_guard lock(mutex_);
  member->advance(Member::Link::kJoining);
  if (!reserve({member}, 0, blocks_)) {
    member->advance(Member::Link::kSource);
    throw Error(ENOSPC, fmt::format("{}: no room for the pool's {} of metadata", member->path(),
                                    format_size(std::uint64_t{blocks_} * kBlockBytes)));
  }
}

void MetadataArea::renew() {
  const std::lock_guard lock(mutex_);
  reserve(roster_.writable(), 0, blocks_);
}

bool MetadataArea::reserve(const Members& members, std::uint32_t from, std::uint32_t to) {
  const std::uint64_t zone_blocks = roster_.zone_bytes() / kBlockBytes;
  Batch batch(host_);
  Members targets;
  for (const MemberPtr& member : members) {
    if (!member->extend_metadata(to)) {
      return false;
    }
    for (std::uint64_t place = from; place < to;) {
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
