// The Allocator's part in changing a member's size.
#include <algorithm>
#include <utility>

#include "fs/members/batch.h"
#include "fs/space/allocator.h"

namespace ldpcfs {

bool Allocator::Fence::covers(std::uint32_t zone) const {
  return zone != old_site && (zone >= end || zone == new_site);
}

std::uint32_t Allocator::Fence::withheld_count() const {
  return withheld.size() - withheld.free();
}

void Allocator::Account::withhold(std::uint32_t zone, bool backed) {
  if (fence) {
    fence->withheld.claim(zone);
    if (backed) {
      fence->unpunched.insert(zone);
    }
  }
}

void Allocator::Account::lift_fence() {
  if (std::optional<Fence> lifted = std::exchange(fence, std::nullopt)) {
    for (std::uint32_t zone = 0; zone < lifted->withheld.size(); ++zone) {
      if (lifted->withheld.release(zone)) {
        zones.release(zone);
      }
    }
    unpunched.merge(lifted->unpunched);
  }
}

bool Allocator::fence(const MemberPtr& member, std::uint64_t size) {
  const std::uint64_t zone_bytes = roster_.zone_bytes();
  MutexLock lock(mutex_);
  Account& account = account_of(member);
  while (account.punching > 0) {
    lock.wait(punched_);
  }
  roster_.halt().check(!account.fence, "a member is resized by one job at a time");
  Fence& fence = account.fence.emplace(Fence{size});
  fence.end = size / zone_bytes;
  fence.old_site = superblock_sites(member->size())[1] / zone_bytes;
  fence.new_site = superblock_sites(size)[1] / zone_bytes;
  fence.withheld.grow(account.zones.size());
  if (account.anchor && fence.covers(*account.anchor)) {
    account.withhold(*account.anchor, true);
    account.anchor.reset();
  }
  for (std::uint32_t zone = 0; zone < account.zones.size(); ++zone) {
    if (fence.covers(zone) && account.zones.claim(zone)) {
      account.withhold(zone, account.unpunched.erase(zone) > 0);
    }
  }
  ++version_;
  if (account.free() < account.reserved) {
    account.lift_fence();
  }
  return account.fence.has_value();
}

void Allocator::lift_fence(const MemberPtr& member) {
  const MutexLock lock(mutex_);
  account_of(member).lift_fence();
  ++version_;
}

bool Allocator::is_fenced(const Placement& placement) const {
  const MutexLock lock(mutex_);
  const std::optional<Fence>& fence = account_of(placement.member).fence;
  return fence && fence->covers(raw(placement.zone));
}

std::uint32_t Allocator::fenced_in_use(const MemberPtr& member) const {
  const MutexLock lock(mutex_);
  const Account& account = account_of(member);
  const std::optional<Fence>& fence = account.fence;
  if (!fence) {
    return 0;
  }
  std::uint32_t covered = 0;
  for (std::uint32_t zone = 0; zone < account.zones.size(); ++zone) {
    covered += fence->covers(zone) ? 1 : 0;
  }
  return covered - fence->withheld_count();
}

std::int64_t Allocator::zones_within_fence(const MemberPtr& member) const {
  const MutexLock lock(mutex_);
  const Account& account = account_of(member);
  const std::uint32_t end = account.fence ? account.fence->end : account.zones.size();
  return std::int64_t{account.free()} - account.reserved - headroom_of(end);
}

void Allocator::punch_fenced(const MemberPtr& member) {
  MutexLock lock(mutex_);
  std::optional<Fence>& fence = account_of(member).fence;
  const std::set<std::uint32_t> zones =
      fence ? std::exchange(fence->unpunched, {}) : std::set<std::uint32_t>();
  lock.unlock();
  // One at a time, since a filesystem holds up writes to a file while it punches.
  for (const std::uint32_t zone : zones) {
    Batch batch(host_);
    batch.add(member, Request::Op::kRelease, member->zone_offset(ZoneId{zone}),
              roster_.zone_bytes());
    batch.run();
  }
}

std::optional<Placement> Allocator::apply_fence(const MemberPtr& member, bool capped) {
  Halt& halt = roster_.halt();
  halt.check(fenced_in_use(member) == 0, "nothing lies where a new size displaces it");
  const MutexLock lock(mutex_);
  Account& account = account_of(member);
  halt.check(account.fence.has_value(), "a member is fenced before it is resized");
  const Fence fence = account.fence.value_or(Fence());
  account.lift_fence();
  const bool loses_old_site = fence.old_site >= fence.end;
  if (loses_old_site) {
    account.zones.release(fence.old_site);
  }
  if (fence.end < account.zones.size()) {
    halt.check(account.zones.shrink(fence.end), "a member's zones end where it does");
  }
  account.zones.grow(fence.end);
  account.unpunched.erase(account.unpunched.lower_bound(fence.end), account.unpunched.end());
  account.unpunched.erase(fence.new_site);
  const bool site_moves = fence.new_site != fence.old_site;
  halt.check(account.zones.claim(fence.new_site) == site_moves, "a site has a zone of its own");
  // Under the lock, so that no commit names a new zone without the new size.
  roster_.set_size(*member, fence.size, capped);
  ++version_;
  if (!site_moves || loses_old_site) {
    return std::nullopt;
  }
  return Placement{member, ZoneId{fence.old_site}};
}

}  // namespace ldpcfs
