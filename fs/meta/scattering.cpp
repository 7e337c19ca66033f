#include "fs/meta/scattering.h"

#include <algorithm>

#include "fs/base/error.h"
#include "fs/members/batch.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kPagesPerMove = 1024;

// Commits are held off. False if any block could not be written.
bool fill_zone(Volume& volume, std::size_t index, const Placement& zone) {
  Store& store = volume.store();
  const std::uint64_t zone_blocks = store.roster.zone_bytes() / kBlockBytes;
  const std::uint64_t blocks =
      std::min(zone_blocks, minus(store.area.blocks(), index * zone_blocks));
  Batch reserving(store.host);
  reserving.add(zone.member, Request::Op::kReserve, zone.offset(), blocks * kBlockBytes);
  bool whole = blocks == 0 || reserving.run() == 1;

  std::vector<PageRef> refs;
  std::vector<std::uint32_t> places;
  for (const PageRef& ref : volume.pages().map().written_after(0)) {
    for (const std::uint32_t place : std::set{ref.place, ref.twin}) {
      if (place / zone_blocks == index) {
        refs.push_back(ref);
        places.push_back(place);
      }
    }
  }
  for (std::size_t first = 0; whole && first < refs.size(); first += kPagesPerMove) {
    const std::size_t count = std::min(kPagesPerMove, refs.size() - first);
    const Buffer pages = volume.pages().mirror().read(std::span(refs).subspan(first, count));
    Batch writes(store.host);
    for (std::size_t i = 0; i < count; ++i) {
      writes.write(zone.member, zone.offset() + places[first + i] % zone_blocks * kBlockBytes,
                   {pages.get() + i * kPageBytes, kPageBytes}, pages);
    }
    // A bad block costs the move, and not the member.
    const std::size_t written = writes.run([&](Batch::Ticket, std::size_t) {
      whole = false;
      return true;
    });
    whole = whole && written == count;
  }
  return whole;
}

}  // namespace

bool move_metadata_zone(Volume& volume, const MemberPtr& member, std::size_t index) {
  Store& store = volume.store();
  Volume::Pause pause(volume);
  const std::optional<Placement> spare = store.ledger.take_other_metadata_zone(member, index);
  if (!spare) {
    return false;
  }
  try {
    if (!fill_zone(volume, index, *spare)) {
      store.allocator.release({&*spare, 1});
      return false;
    }
  } catch (const Error&) {
    store.allocator.release({&*spare, 1});
    throw;
  }
  {
    const auto lock = volume.lock();
    store.area.move_zone(index, *spare);
  }
  pause.commit();
  return true;
}

bool move_metadata_from_head(Volume& volume) {
  Store& store = volume.store();
  for (const MemberPtr& member : store.roster.staying()) {
    const std::vector<ZoneId> zones = member->metadata_zones();
    const auto exposed = std::ranges::find_if(zones, [&](ZoneId zone) {
      return lies_in_head({member, zone});
    });
    if (exposed != zones.end() && move_metadata_zone(volume, member, exposed - zones.begin())) {
      return true;
    }
  }
  return false;
}

bool part_twins(Volume& volume) {
  const std::uint32_t zone_blocks = volume.store().roster.zone_bytes() / kBlockBytes;
  std::vector<std::uint32_t> close;
  if (const auto lock = volume.lock(); volume.pages().wants_twins()) {
    close = volume.pages().map().pages_where([&](const PageRef& ref) {
      const auto [low, high] = std::minmax(ref.place, ref.twin);
      return low != high && low / zone_blocks == high / zone_blocks &&
             high - low < MetadataArea::kStepBlocks;
    });
  }
  try {
    rewrite_pages(volume, close, Purpose::kEdits);
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
  }
  return !close.empty();
}

}  // namespace ldpcfs
