// The Allocator's I/O: which free zones of directory members keep their space.
#include <algorithm>
#include <utility>

#include "fs/members/batch.h"
#include "fs/space/allocator.h"

namespace ldpcfs {
namespace {

// A filesystem holds up writes to a file while it punches, so this much is punched at a time.
constexpr std::uint64_t kPunchBytes = 16 * kMiB;
// With fewer columns on a member, there is nothing for the cleaner to pack together.
constexpr std::size_t kLeastColumnsForAnchor = 3;

}  // namespace

// The anchor is the lowest free zone where it can be, so that the next mount finds it again.
std::optional<std::uint32_t> Allocator::choose_anchor(const MemberPtr& member) {
  Account& account = account_of(member);
  const std::size_t fixed = superblock_sites(0).size() + member->metadata_zones().size();
  const bool wanted = account.taken() >= fixed + kLeastColumnsForAnchor;
  const bool any_freed = !account.unpunched.empty();
  const std::uint32_t lowest_freed = any_freed ? *account.unpunched.begin() : 0;
  if (account.anchor && (!wanted || (any_freed && lowest_freed < account.anchor.value()))) {
    account.zones.release(account.anchor.value());
    account.unpunched.insert(account.anchor.value());
    account.anchor.reset();
  }
  const bool hopeless =
      account.was_refused && !any_freed && account.available.value_or(0) < 2 * roster_.zone_bytes();
  if (!wanted || account.anchor || hopeless) {
    return std::nullopt;
  }
  const std::optional<std::uint32_t> zone = account.zones.take(lowest_freed);
  if (zone) {
    account.unpunched.erase(zone.value());
    ++account.punching;
  }
  return zone;
}

void Allocator::keep_anchors() {
  Batch batch(host_);
  std::vector<Placement> chosen;
  for (const MemberPtr& member : roster_.active()) {
    const MutexLock lock(mutex_);
    if (const auto zone = member->filesystem() != 0 ? choose_anchor(member) : std::nullopt) {
      chosen.push_back({member, ZoneId{zone.value()}});
      batch.add(member, Request::Op::kReserve, chosen.back().offset(), roster_.zone_bytes());
    }
  }
  if (chosen.empty()) {
    return;
  }
  batch.run();
  const MutexLock lock(mutex_);
  for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
    Account& account = account_of(chosen[ticket].member);
    const std::uint32_t zone = raw(chosen[ticket].zone);
    --account.punching;
    account.was_refused = batch.error(ticket) != 0;
    if (account.was_refused) {
      account.zones.release(zone);
      account.unpunched.insert(zone);
    } else {
      account.anchor = zone;
    }
  }
  ++version_;
  punched_.notify_all();
}

std::vector<Placement> Allocator::begin_punching() {
  const Members members = roster_.all();
  const std::uint64_t most = std::max<std::uint64_t>(kPunchBytes / roster_.zone_bytes(), 1);
  std::vector<Placement> placements;
  const MutexLock lock(mutex_);
  for (const MemberPtr& member : members) {
    Account& account = account_of(member);
    for (; account.punching < most && !account.unpunched.empty(); ++account.punching) {
      const std::uint32_t zone =
          account.unpunched.extract(std::prev(account.unpunched.end())).value();
      account.zones.claim(zone);
      placements.push_back({member, ZoneId{zone}});
    }
  }
  return placements;
}

void Allocator::punch() {
  const MutexLock punching(punch_mutex_);
  keep_anchors();
  for (auto placements = begin_punching(); !placements.empty(); placements = begin_punching()) {
    Batch batch(host_);
    for (const Placement& placement : placements) {
      batch.add(placement.member, Request::Op::kRelease, placement.offset(), roster_.zone_bytes());
    }
    batch.run();
    const MutexLock lock(mutex_);
    for (const Placement& placement : placements) {
      Account& account = account_of(placement.member);
      account.zones.release(raw(placement.zone));
      --account.punching;
    }
    punched_.notify_all();
  }
}

void Allocator::trim(const MemberPtr& member) {
  if (member->filesystem() == 0) {
    return;
  }
  MutexLock lock(mutex_);
  const std::vector<Bitmap::Run> runs = account_of(member).zones.free_runs();
  lock.unlock();
  Batch batch(host_);
  for (const auto& [first, count] : runs) {
    batch.add(member, Request::Op::kRelease, member->zone_offset(ZoneId{first}),
              count * roster_.zone_bytes());
  }
  batch.run();
}

}  // namespace ldpcfs
