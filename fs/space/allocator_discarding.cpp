// The Allocator's part in `ldpcfs trim`.
#include <algorithm>

#include "fs/base/finally.h"
#include "fs/members/batch.h"
#include "fs/space/allocator.h"

namespace ldpcfs {
namespace {

// A disk may serve nothing else during a discard, and each must end within the time-out.
constexpr std::uint64_t kDiscardBytes = 128 * kMiB;

}  // namespace

std::uint64_t Allocator::mark_free_zones(const MemberPtr& member) {
  const MutexLock lock(mutex_);
  Account& account = account_of(member);
  account.unmarked = account.zones;
  account.next_marked = 0;
  return account.unmarked.free() * roster_.zone_bytes();
}

std::vector<Bitmap::Run> Allocator::begin_discarding(const MemberPtr& member) {
  const std::uint64_t most = std::max<std::uint64_t>(kDiscardBytes / roster_.zone_bytes(), 1);
  std::vector<Bitmap::Run> runs;
  const MutexLock lock(mutex_);
  Account& account = account_of(member);
  // With more than half of the free zones held, a writer might have to wait for the discard.
  const std::uint64_t limit = std::clamp<std::uint64_t>(account.zones.free() / 2, 1, most);
  for (std::uint64_t held = 0; held < limit;) {
    const std::optional<std::uint32_t> zone =
        account.unmarked.first_free(account.next_marked, UINT32_MAX);
    if (!zone) {
      break;
    }
    account.next_marked = *zone + 1;
    if (!account.zones.claim(*zone)) {
      continue;
    }
    account.unpunched.erase(*zone);
    ++account.punching;
    ++held;
    if (runs.empty() || runs.back().first + runs.back().count != *zone) {
      runs.push_back({*zone, 0});
    }
    ++runs.back().count;
  }
  return runs;
}

// A request that times out takes its member out, and keeps the disk locked until it has ended. So
// it cannot strike a zone that is in use again.
Allocator::Discarded Allocator::discard_marked(const MemberPtr& member) {
  const std::vector<Bitmap::Run> runs = begin_discarding(member);
  const Finally give_back([&] { end_discarding(member, runs); });
  Discarded discarded;
  Batch batch(host_);
  for (const auto& [first, count] : runs) {
    batch.add(member, Request::Op::kRelease, member->zone_offset(ZoneId{first}),
              count * roster_.zone_bytes());
    discarded.bytes += count * roster_.zone_bytes();
  }
  batch.run();
  for (Batch::Ticket ticket = 0; ticket < batch.size() && discarded.error == 0; ++ticket) {
    discarded.error = batch.error(ticket);
  }
  return discarded;
}

void Allocator::end_discarding(const MemberPtr& member, std::span<const Bitmap::Run> runs) {
  const MutexLock lock(mutex_);
  Account& account = account_of(member);
  for (const auto& [first, count] : runs) {
    for (std::uint32_t zone = first; zone < first + count; ++zone) {
      account.zones.release(zone);
    }
    account.punching -= count;
  }
  punched_.notify_all();
}

}  // namespace ldpcfs
