#include "fs/meta/change.h"

#include <algorithm>
#include <array>
#include <exception>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kGrowthMarginPages = 256;
// The area is grown once less than this is to spare, so that counting exactly stays rare.
constexpr std::uint64_t kSlackPages = 64;
constexpr std::uint64_t kAreaGrowthShare = 32;
// Changed pages take room twice until their commit, so this bounds the area's overhead as well as
// the memory that they take.
constexpr std::uint64_t kLeastDirtyPages = 128;
constexpr std::uint64_t kMostDirtyPages = 8192;
// Where members have room to spare, this share of it is better spent than a commit.
constexpr std::uint64_t kDirtyShare = 64;
// Others may take the room that a commit has freed.
constexpr unsigned kCommitTries = 8;

}  // namespace

Change::Change(Volume& volume, Need need, std::uint64_t value_bytes)
    : volume_(volume), need_(need), exceptions_(std::uncaught_exceptions()) {
  const std::uint64_t pages = value_bytes == 0 ? 0 : value_bytes / kPageBytes + 2;
  for (unsigned tries = 0;;) {
    lock_ = volume_.lock();
    volume_.check_writable();
    const Verdict verdict = admit(pages);
    if (verdict == Verdict::kAdmitted) {
      break;
    }
    const bool uncommitted = volume_.durable_changes_ < volume_.changes_;
    lock_.unlock();
    if (verdict == Verdict::kCommitFirst) {
      Volume::Pause(volume_).commit();
    } else if (uncommitted && (need_ == Need::kRelief || ++tries < kCommitTries)) {
      volume_.sync();
    } else if (need_ == Need::kRelief || !volume_.reclaim(Shortage::kMetadata, 0)) {
      throw Error(ENOSPC);
    }
  }
  volume_.estimated_pages_ += pages;
  writes_ = volume_.database_.writes();
}

Change::~Change() {
  if (!touched_ && volume_.database_.writes() == writes_) {
    return;
  }
  touch();
  if (std::uncaught_exceptions() > exceptions_) {
    volume_.fail("a change to the metadata failed halfway");
  }
}

void Change::touch() {
  // Counted at once: a sync that starts before the change ends must wait for it.
  volume_.changes_ += std::exchange(touched_, true) ? 0 : 1;
}

// Room for this change, and for what a commit adds: the rows of segments, and a whole tail. The
// first tail stays in the database as free pages, so growth must leave room for a second.
std::uint64_t margin_pages(const Store& store, Need need) {
  const std::uint64_t tail = store.allocator.stripe_bytes() / kPageBytes * 17 / 16;
  const std::uint64_t base = Change::kFreeRows * kPagesPerRow + tail + store.segments.pending();
  return base + (need == Need::kGrowth ? tail + kGrowthMarginPages : 0);
}

void rewrite_pages(Volume& volume, const std::vector<std::uint32_t>& numbers, Need need) {
  for (const std::uint32_t number : numbers) {
    Change change(volume, need);
    std::array<std::byte, kPageBytes> page;
    volume.pages().read(number, page.data());
    change.touch();
    volume.pages().write(number, page.data());
  }
}

Change::Verdict Change::admit(std::uint64_t pages) {
  PageStore& store = volume_.pages_;
  const std::uint64_t limit = std::clamp<std::uint64_t>(
      std::max<std::uint64_t>(store.pages() / 2, volume_.store_.allocator.least_spare_bytes() /
                                                     kPageBytes / kDirtyShare),
      kLeastDirtyPages, kMostDirtyPages);
  const auto is_easy = [&] {
    return store.dirty() <= limit && volume_.unsaved_pages() <= kMostDirtyPages && fits(pages);
  };
  if (is_easy() || (volume_.cap_unsaved_pages() && is_easy())) {
    return Verdict::kAdmitted;
  }
  const bool room = make_room(pages);
  if (store.dirty() > limit) {
    return Verdict::kCommitFirst;
  }
  return room ? Verdict::kAdmitted : Verdict::kNoRoom;
}

bool Change::fits(std::uint64_t pages) const {
  const std::uint64_t more = volume_.unsaved_pages() + pages + margin_pages(volume_.store_, need_);
  return volume_.pages_.area_needed(more) <= volume_.store_.area.blocks();
}

bool Change::make_room(std::uint64_t pages) {
  volume_.save_rows();
  const std::uint64_t area = volume_.store_.area.blocks();
  const std::uint64_t needed =
      volume_.pages_.area_needed(pages + margin_pages(volume_.store_, need_));
  if (needed + kSlackPages + area / kAreaGrowthShare <= area) {
    return true;
  }
  if (grow_area(needed + kSlackPages + 2 * area / kAreaGrowthShare) || needed <= area ||
      grow_area(needed)) {
    return true;
  }
  // The loss of a member can double the need. Deleting then goes on without second copies.
  const PageMap& map = volume_.pages_.map();
  const std::uint64_t dirty = volume_.pages_.dirty() + pages + margin_pages(volume_.store_, need_);
  return need_ == Need::kRelief && map.cost_of(dirty) <= map.free_places();
}

bool Change::grow_area(std::uint64_t blocks) {
  Store& store = volume_.store_;
  const std::uint64_t zone_blocks = store.roster.zone_bytes() / kBlockBytes;
  const std::uint64_t zones =
      divide_up(blocks, zone_blocks) - divide_up(store.area.blocks(), zone_blocks);
  // The cleaner needs a zone on each member in order to free any.
  const std::uint64_t kept = need_ == Need::kGrowth ? 1 : 0;
  for (const MemberPtr& member : store.roster.active()) {
    if (zones > 0 && store.allocator.spare_zones(*member) < zones + kept) {
      return false;
    }
  }
  const bool grown = store.area.grow(blocks);
  store.allocator.recount();
  return grown;
}

bool Change::can_afford(std::uint64_t rows) {
  if (rows <= kFreeRows) {
    return true;
  }
  // However many rows change, no page is dirtied twice, and new rows fill new pages.
  const std::uint64_t pages = std::min(rows * kPagesPerRow, volume_.pages_.pages() + rows / 8);
  if (fits(pages)) {
    return true;
  }
  const bool room = make_room(pages);
  writes_ = volume_.database_.writes();
  return room;
}

void Change::require(std::uint64_t rows) {
  if (!can_afford(rows)) {
    throw Error(ENOSPC);
  }
}

}  // namespace ldpcfs
