// The Allocator's choice of zones for the metadata area.
//
// Damage tends to come in runs, and a mistake tends to hit the same offsets of every disk. So these
// zones lie apart from one another, and elsewhere on each member. They stay near the start all the
// same, because a commit seeks between them and the superblocks.
#include <algorithm>

#include "fs/space/allocator.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kMostHeadBytes = 64 * kMiB;
constexpr std::uint64_t kTableBytes = 2 * kMiB;
// Enough for the widest pool to have another offset on each member.
constexpr std::uint64_t kLeastChoices = 64;
// On a filesystem with room for fewer zones, only those that the file already holds are certain.
constexpr std::uint64_t kLeastZonesAvailable = 64;

std::uint64_t far_site(const Member& member) {
  return superblock_sites(member.size())[1];
}

// By the size of the disk, of which a partition table takes a little.
std::uint64_t head_bytes(const Member& member) {
  const std::uint64_t disk = member.size() + (member.partitioned() ? kTableBytes : 0);
  return std::min(kMostHeadBytes, superblock_sites(disk)[1] / 8 / kMiB * kMiB);
}

}  // namespace

bool lies_in_head(const Placement& placement) {
  return placement.offset() < head_bytes(*placement.member);
}

std::vector<std::uint32_t> Allocator::scatter_choices(const MemberPtr& member) const {
  const Account& account = account_of(member);
  const std::uint64_t zone_bytes = roster_.zone_bytes();
  const bool is_file = member->filesystem() != 0;
  const std::uint32_t first = divide_up(head_bytes(*member), zone_bytes);
  // A filesystem without holes fills a file up to each write, and has done so up to the far site.
  const std::uint64_t most =
      std::max(minus(far_site(*member) / zone_bytes, first), is_file ? 1 : kLeastChoices);
  // The disk may have shrunk.
  const DevicePtr device = member->device();
  const std::uint32_t end =
      device ? std::min(device->info().capacity, member->size()) / zone_bytes : 0;
  std::vector<std::uint32_t> choices;
  for (auto zone = account.zones.first_free(first, end); zone && choices.size() < most;
       zone = account.zones.first_free(*zone + 1, end)) {
    choices.push_back(*zone);
  }
  return choices;
}

bool Allocator::can_scatter(const MemberPtr& member) const {
  const MutexLock lock(mutex_);
  return !scatter_choices(member).empty();
}

Placement Allocator::take_scattered(const MemberPtr& member, std::uint64_t draw,
                                    const std::set<ZoneId>& avoided, bool may_lack_space) {
  MutexLock lock(mutex_);
  const std::vector<std::uint32_t> choices = scatter_choices(member);
  const bool is_tight =
      member->filesystem() != 0 &&
      account_of(member).available.value_or(0) < kLeastZonesAvailable * roster_.zone_bytes();
  if (choices.empty() || (is_tight && !may_lack_space)) {
    lock.unlock();
    return take(member);
  }
  const std::vector<ZoneId> own = member->metadata_zones();
  // A quarter of the choices away from the member's last zone is far enough.
  const auto merit = [&](std::uint32_t zone) {
    const std::int64_t last = own.empty() ? zone : raw(own.back());
    return std::pair(!avoided.contains(ZoneId{zone}),
                     std::min<std::uint64_t>(std::abs(zone - last), choices.size() / 4));
  };
  std::uint32_t best = choices[draw % choices.size()];
  for (std::size_t i = 1; i < choices.size(); ++i) {
    const std::uint32_t zone = choices[(draw % choices.size() + i) % choices.size()];
    best = merit(zone) > merit(best) ? zone : best;
  }
  Account& account = account_of(member);
  account.zones.claim(best);
  account.unpunched.erase(best);
  --account.reserved;
  ++version_;
  return {member, ZoneId{best}};
}

}  // namespace ldpcfs
