#include "fs/segments/allocator.h"

#include <algorithm>
#include <map>

#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

// One to clean into, and one more because the segment that is open may be almost full.
constexpr std::uint64_t kReserveSegments = 2;
constexpr std::uint64_t kLeastHeadroomZones = 2;
constexpr std::uint64_t kHeadroomShare = 128;
constexpr std::uint64_t kMostHeadroomBytes = kGiB;

std::uint64_t filesystem_of(const Member& member) {
  const DevicePtr device = member.device();
  return device ? device->info().filesystem : 0;
}

}  // namespace

bool takes_data(const Member& member) {
  return member.active() && !member.draining && !member.retired;
}

Allocator::Allocator(Host& host, Roster& roster, CodeBook& codes)
    : host_(host), roster_(roster), codes_(codes) {}

Members Allocator::candidates() const {
  Members members = roster_.active();
  std::erase_if(members, [](const MemberPtr& member) { return !takes_data(*member); });
  return members;
}

std::uint64_t Allocator::spare_zones(const Member& member) const {
  const std::uint64_t filesystem = filesystem_of(member);
  if (filesystem == 0) {
    return member.free_zones();
  }
  // Members that can use less than an equal share leave the rest to the others.
  std::vector<std::uint64_t> wishes;
  for (const MemberPtr& other : roster_.active()) {
    if (other.get() != &member && filesystem_of(*other) == filesystem) {
      wishes.push_back(other->free_zones());
    }
  }
  std::sort(wishes.begin(), wishes.end());
  std::uint64_t left = member.available / roster_.zone_bytes();
  std::uint64_t sharers = wishes.size() + 1;
  for (const std::uint64_t wish : wishes) {
    if (wish < left / sharers) {
      left -= wish;
      --sharers;
    }
  }
  return std::min<std::uint64_t>(member.free_zones(), left / sharers);
}

std::uint64_t Allocator::headroom_zones(const Member& member) const {
  const std::uint64_t bytes = std::min(member.size() / kHeadroomShare, kMostHeadroomBytes);
  const std::uint64_t backed = spare_zones(member) < member.free_zones()
                                   ? (member.zones() - member.free_zones() + spare_zones(member))
                                   : member.zones();
  return std::max(kLeastHeadroomZones,
                  std::min(bytes / roster_.zone_bytes(), backed / kHeadroomShare));
}

unsigned Allocator::reachable_parity() const {
  return std::min<std::uint64_t>(codes_.parity(), minus(candidates().size(), 1));
}

template <typename FormatOf>
std::uint64_t Allocator::fill(std::vector<std::uint64_t> zones, unsigned parity,
                              FormatOf format_of) {
  std::sort(zones.begin(), zones.end(), std::greater());
  zones.push_back(0);
  std::uint64_t bytes = 0;
  for (unsigned width = zones.size() - 1; width > parity; --width) {
    if (const std::uint64_t layer = zones[width - 1] - zones[width]; layer > 0) {
      const FormatPtr format = format_of(width);
      bytes += layer * width / format->columns() * format->segment_bytes();
    }
  }
  return bytes;
}

void Allocator::refresh() {
  run_on_each(host_, roster_.active(), Request::Op::kCheck);
  recount();
}

void Allocator::recount() {
  const std::lock_guard lock(mutex_);
  std::vector<std::uint64_t> zones;
  // Zones that the cleaner frees go first to the headroom that the metadata has eaten into.
  std::uint64_t owed = 0;
  for (const MemberPtr& member : candidates()) {
    zones.push_back(minus(spare_zones(*member), headroom_zones(*member)));
    owed += minus(headroom_zones(*member), spare_zones(*member));
  }
  if (zones.empty()) {
    free_bytes_ = 0;
    return;
  }
  const FormatPtr widest = codes_.format_for(zones.size());
  least_spare_bytes_ = *std::min_element(zones.begin(), zones.end()) * roster_.zone_bytes();
  stripe_bytes_ = widest->stripe_bytes();
  zone_yield_ = widest->segment_bytes() / widest->columns();
  reserve_bytes_ = kReserveSegments * widest->segment_bytes() + owed * zone_yield_;
  free_bytes_ =
      fill(zones, reachable_parity(), [&](unsigned width) { return codes_.format_for(width); });
}

std::uint64_t Allocator::free_bytes() const {
  return free_bytes_;
}

std::uint64_t Allocator::reserve_bytes() const {
  return reserve_bytes_;
}

std::uint64_t Allocator::least_spare_bytes() const {
  return least_spare_bytes_;
}

std::uint64_t Allocator::stripe_bytes() const {
  return stripe_bytes_;
}

std::uint64_t Allocator::gain(const SegmentRecord& record) const {
  const std::vector<Column>& columns = record.layout->columns;
  const std::uint64_t usable = std::count_if(
      columns.begin(), columns.end(), [](const Column& c) { return takes_data(*c.place.member); });
  const std::uint64_t own =
      record.usage.open ? record.length : record.layout->format->segment_bytes();
  return minus(std::min(own, (zone_yield_ + 1) * usable), record.usage.live);
}

std::uint64_t Allocator::capacity_of(const Members& members, const Policy& policy,
                                     const SegmentTable& segments) const {
  std::map<const Member*, std::uint64_t> held;
  segments.for_each([&](const SegmentRecord& record) {
    for (const Column& column : record.layout->columns) {
      ++held[column.place.member.get()];
    }
  });
  std::vector<std::uint64_t> zones;
  for (const MemberPtr& member : members) {
    zones.push_back(minus(spare_zones(*member) + held[member.get()],
                          headroom_zones(*member) + kReserveSegments));
  }
  return fill(zones, policy.parity, [&](unsigned width) { return codes_.preview(policy, width); });
}

std::optional<Layout> Allocator::place_segment(std::uint64_t turn, bool urgent) {
  std::optional<Layout> layout = place_with(turn, false);
  if (!layout && urgent) {
    layout = place_with(turn, true);
  }
  recount();
  return layout;
}

std::optional<Layout> Allocator::place_with(std::uint64_t turn, bool use_headroom) {
  const std::lock_guard lock(mutex_);
  struct Offer {
    MemberPtr member;
    std::uint64_t zones;
    std::size_t rank;
  };
  std::vector<Offer> offers;
  for (const MemberPtr& member : candidates()) {
    const std::uint64_t zones =
        minus(spare_zones(*member), use_headroom ? 0 : headroom_zones(*member));
    if (zones > 0) {
      offers.push_back({member, zones, offers.size()});
    }
  }
  if (offers.size() <= reachable_parity()) {
    return std::nullopt;
  }
  Layout layout{codes_.format_for(offers.size()), {}, {{0, host_.random()}}};
  std::stable_sort(offers.begin(), offers.end(),
                   [](auto& a, auto& b) { return a.zones > b.zones; });
  offers.resize(layout.format->columns());
  std::sort(offers.begin(), offers.end(), [](auto& a, auto& b) { return a.rank < b.rank; });
  for (std::size_t i = 0; i < offers.size(); ++i) {
    const MemberPtr& member = offers[(i + turn) % offers.size()].member;
    const std::optional<ZoneId> zone = member->take_zone();
    if (!zone) {
      for (const Column& column : layout.columns) {
        column.place.member->release_zone(column.place.zone);
      }
      return std::nullopt;
    }
    layout.columns.push_back({{member, *zone}});
  }
  return layout;
}

std::optional<Placement> Allocator::place_column(const MemberPtr& member, std::uint64_t bytes) {
  const std::optional<ZoneId> zone = member->take_zone();
  if (!zone) {
    return std::nullopt;
  }
  const Placement placement{member, *zone};
  Batch batch(host_);
  batch.add(member, Request::Op::kReserve, placement.offset(), bytes);
  if (batch.run() == 0) {
    release({&placement, 1});
    return std::nullopt;
  }
  return placement;
}

void Allocator::release(std::span<const Placement> placements) {
  if (placements.empty()) {
    return;
  }
  Batch batch(host_);
  for (const Placement& placement : placements) {
    batch.add(placement.member, Request::Op::kRelease, placement.offset(), roster_.zone_bytes());
  }
  batch.run();
  for (const Placement& placement : placements) {
    placement.member->release_zone(placement.zone);
  }
  refresh();
}

void Allocator::trim(const MemberPtr& member) {
  if (filesystem_of(*member) == 0) {
    return;
  }
  Batch batch(host_);
  for (const auto& [first, count] : member->free_runs()) {
    batch.add(member, Request::Op::kRelease, member->zone_offset(ZoneId{first}),
              count * roster_.zone_bytes());
  }
  batch.run();
}

}  // namespace ldpcfs
