#include "fs/space/allocator.h"

#include <algorithm>
#include <utility>

#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

constexpr std::int64_t kLeastHeadroomZones = 2;
constexpr std::int64_t kHeadroomShare = 128;
constexpr std::uint64_t kMostHeadroomBytes = kGiB;

}  // namespace

std::uint64_t Placement::offset() const {
  return member->zone_offset(zone);
}

std::int64_t Room::usable() const {
  return spare - headroom;
}

ZoneReservation::ZoneReservation(ZoneReservation&& other) noexcept
    : allocator_(other.allocator_),
      member_(std::move(other.member_)),
      zones_(std::exchange(other.zones_, 0)) {}

ZoneReservation& ZoneReservation::operator=(ZoneReservation other) noexcept {
  std::swap(allocator_, other.allocator_);
  std::swap(member_, other.member_);
  std::swap(zones_, other.zones_);
  return *this;
}

ZoneReservation::~ZoneReservation() {
  if (zones_ > 0) {
    allocator_->unreserve(member_, zones_);
  }
}

ZoneReservation::operator bool() const {
  return zones_ > 0;
}

const MemberPtr& ZoneReservation::member() const {
  return member_;
}

Placement ZoneReservation::take() {
  allocator_->roster_.halt().check(zones_ > 0, "a zone is reserved before it is taken");
  --zones_;
  return allocator_->take(member_);
}

Placement ZoneReservation::take_scattered(std::uint64_t draw, const std::set<ZoneId>& avoided,
                                          bool may_lack_space) {
  allocator_->roster_.halt().check(zones_ > 0, "a zone is reserved before it is taken");
  --zones_;
  return allocator_->take_scattered(member_, draw, avoided, may_lack_space);
}

std::uint32_t Allocator::Account::free() const {
  return zones.free() + punching + (anchor ? 1 : 0);
}

std::uint32_t Allocator::Account::taken() const {
  return zones.size() - free() - (fence ? fence->withheld_count() : 0);
}

Allocator::Allocator(Host& host, Roster& roster, bool threads)
    : host_(host), roster_(roster), threads_(threads), puncher_(threads ? 1 : 0) {}

Allocator::Account& Allocator::account_of(const MemberPtr& member) const {
  const auto [found, fresh] = accounts_.try_emplace(member->id());
  Account& account = found->second;
  if (fresh) {
    account.zones.grow(member->zones());
    for (const std::uint64_t site : superblock_sites(member->size())) {
      account.zones.claim(site / roster_.zone_bytes());
    }
  }
  return account;
}

void Allocator::refresh() {
  const Members members = roster_.listed(&Member::counts);
  Batch batch(host_);
  for (const MemberPtr& member : members) {
    batch.add(member, Request::Op::kCheck);
  }
  batch.run();
  const MutexLock lock(mutex_);
  for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
    Account& account = account_of(members[ticket]);
    account.available =
        batch.error(ticket) == 0 ? std::optional(batch.request(ticket).available) : std::nullopt;
    account.held = batch.request(ticket).held;
  }
  ++version_;
}

std::uint64_t Allocator::version() const {
  return version_;
}

std::vector<Room> Allocator::rooms() const {
  const Members members = roster_.listed(&Member::counts);
  const MutexLock lock(mutex_);
  return rooms_of(members);
}

Room Allocator::room_of(const MemberPtr& member) const {
  for (const Room& room : rooms()) {
    if (room.member == member) {
      return room;
    }
  }
  return {member};
}

std::vector<Room> Allocator::rooms_of(const Members& members) const {
  std::vector<Room> rooms;
  rooms.reserve(members.size());
  std::map<std::uint64_t, std::vector<Room*>> by_filesystem;
  for (const MemberPtr& member : members) {
    rooms.push_back({member, account_of(member).free()});
    by_filesystem[member->filesystem()].push_back(&rooms.back());
  }
  by_filesystem.erase(0);
  for (const auto& [filesystem, sharers] : by_filesystem) {
    share_filesystem(sharers);
  }
  for (Room& room : rooms) {
    const Account& account = account_of(room.member);
    room.headroom = headroom_of(account.taken() + room.spare);
    room.spare = std::max<std::int64_t>(room.spare - account.reserved, 0);
  }
  return rooms;
}

std::int64_t Allocator::headroom_of(std::int64_t zones) const {
  const auto most = static_cast<std::int64_t>(kMostHeadroomBytes / roster_.zone_bytes());
  return std::max(kLeastHeadroomZones, std::min(zones / kHeadroomShare, most));
}

// A taken zone counts in full, and what a member's file holds beyond those is its own to reuse.
// Neither reserving nor punching then changes the outcome, and one that cannot punch loses nothing.
void Allocator::share_filesystem(const std::vector<Room*>& sharers) const {
  struct Wish {
    Room* room;
    std::uint64_t own;
    std::uint64_t more;
  };
  const std::uint64_t zone = roster_.zone_bytes();
  std::vector<Wish> wishes;
  std::optional<std::uint64_t> available;
  std::uint64_t owed = 0;
  for (Room* room : sharers) {
    const Account& account = account_of(room->member);
    const std::uint64_t taken = account.taken() * zone;
    const std::uint64_t held = account.held == 0 ? taken : account.held;
    const std::uint64_t own = minus(held, taken);
    wishes.push_back({room, own, minus(account.free() * zone, own)});
    if (account.available) {
      available = std::min(*account.available, available.value_or(UINT64_MAX));
    }
    owed += minus(taken, held);
  }
  // Members that can use less than an equal share leave the rest to the others.
  std::stable_sort(wishes.begin(), wishes.end(), [](auto& a, auto& b) { return a.more < b.more; });
  std::uint64_t left = minus(available.value_or(0), owed);
  std::size_t waiting = wishes.size();
  for (const Wish& wish : wishes) {
    const std::uint64_t share = std::min(wish.more, left / waiting--);
    left -= share;
    Account& account = account_of(wish.room->member);
    const std::uint64_t backed =
        std::max<std::uint64_t>((wish.own + share) / zone, account.anchor ? 1 : 0);
    account.is_starved = backed <= 1;
    wish.room->spare = std::min<std::int64_t>(wish.room->spare, backed);
  }
}

std::uint32_t Allocator::taken_zones(const MemberPtr& member) const {
  const MutexLock lock(mutex_);
  const Account& account = account_of(member);
  return account.taken();
}

bool Allocator::claim(const Placement& placement) {
  return claim_all({&placement, 1});
}

bool Allocator::claim_all(std::span<const Placement> placements) {
  MutexLock lock(mutex_);
  ++version_;
  for (const Placement& placement : placements) {
    Account& account = account_of(placement.member);
    while (account.punching > 0) {
      lock.wait(punched_);
      ++version_;
    }
    account.unpunched.erase(raw(placement.zone));
    if (account.anchor == raw(placement.zone)) {
      account.anchor.reset();
    } else if (!account.zones.claim(raw(placement.zone))) {
      return false;
    }
  }
  return true;
}

ZoneReservation Allocator::reserve(const MemberPtr& member, std::uint32_t zones) {
  ZoneReservation reservation;
  reservation.allocator_ = this;
  reservation.member_ = member;
  const MutexLock lock(mutex_);
  Account& account = account_of(member);
  reservation.zones_ = std::min(zones, account.free() - account.reserved);
  account.reserved += reservation.zones_;
  ++version_;
  return reservation;
}

void Allocator::unreserve(const MemberPtr& member, std::uint32_t zones) {
  const MutexLock lock(mutex_);
  account_of(member).reserved -= zones;
  ++version_;
}

// One that is still backed, or else the lowest, which is the likeliest to be where holes cannot be
// punched.
Placement Allocator::take(const MemberPtr& member) {
  MutexLock lock(mutex_);
  Account& account = account_of(member);
  while (account.zones.free() == 0 && account.punching > 0) {
    lock.wait(punched_);
  }
  const bool needs_anchor = account.anchor && account.unpunched.empty() &&
                            (account.is_starved || account.zones.free() == 0);
  const std::optional<std::uint32_t> zone =
      needs_anchor ? std::exchange(account.anchor, std::nullopt)
                   : account.zones.take(account.unpunched.empty() ? 0 : *account.unpunched.begin());
  --account.reserved;
  ++version_;
  roster_.halt().check(zone.has_value(), "a reserved zone is free");
  account.unpunched.erase(zone.value());
  return {member, ZoneId{zone.value()}};
}

void Allocator::release(std::span<const Placement> placements) {
  if (placements.empty()) {
    return;
  }
  MutexLock lock(mutex_);
  for (const Placement& placement : placements) {
    Account& account = account_of(placement.member);
    const std::uint32_t zone = raw(placement.zone);
    const bool is_backed = placement.member->filesystem() != 0;
    account.unmarked.claim(zone);
    if (!roster_.halt().verify(account.zones.release(zone), "a zone is freed only once")) {
      continue;
    }
    if (account.fence && account.fence->covers(zone)) {
      account.zones.claim(zone);
      account.withhold(zone, is_backed);
    } else if (is_backed) {
      account.unpunched.insert(zone);
    }
  }
  ++version_;
  lock.unlock();
  if (threads_ && !punch_queued_.exchange(true)) {
    puncher_.submit([this] {
      punch_queued_ = false;
      punch();
    });
  }
}

}  // namespace ldpcfs
