#include "fs/meta/shrinking.h"

#include <algorithm>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/finally.h"
#include "fs/meta/change.h"
#include "fs/meta/database_file.h"

namespace ldpcfs {
namespace {

// The pages whose content SQLite will never read, counted from 0 and ascending.
std::vector<std::uint32_t> freelist_leaves(PageStore& pages) {
  FreeList list = read_free_list(pages);
  if (!list.whole) {
    throw Error(EIO, "the metadata database's list of free pages is lost or malformed");
  }
  std::sort(list.leaves.begin(), list.leaves.end());
  for (PageNumber& leaf : list.leaves) {
    --leaf;
  }
  return std::move(list.leaves);
}

// In blocks, a whole number of zones.
std::uint64_t area_wanted(Volume& volume, Shrinking how) {
  const auto lock = volume.lock();
  const std::uint64_t used = minus(volume.database().pages(), volume.database().free_pages());
  const Purpose purpose = how == Shrinking::kToTheBone ? Purpose::kJobs : Purpose::kNewFiles;
  const std::uint64_t least = volume.pages().map().cost_of(used + volume.room().margin(purpose));
  const std::uint64_t blocks = how >= Shrinking::kTightly ? least * volume.pages().copies()
                                                          : volume.room().comfortable_size(used);
  return round_up(blocks, volume.store().roster.zone_bytes() / kBlockBytes);
}

bool has_placed_free_pages(Volume& volume) {
  const auto lock = volume.lock();
  volume.save_rows();
  PageStore& pages = volume.pages();
  const std::vector<std::uint32_t> leaves = freelist_leaves(pages);
  return std::any_of(leaves.begin(), leaves.end(),
                     [&](std::uint32_t page) { return pages.map().find(page).generation != 0; });
}

// Left there, they would make the area grow while the pool has room for that.
bool is_crowded_by_free_pages(Volume& volume) {
  const auto lock = volume.lock();
  PageStore& pages = volume.pages();
  return pages.placed_free_pages(volume.database().free_pages()) * pages.copies() >
         volume.store().area.blocks() / 4;
}

void move_pages_below(Volume& volume, std::uint32_t end) {
  PageStore& pages = volume.pages();
  const auto is_beyond = [&](const PageRef& ref) {
    return std::max(ref.place, ref.twin) >= end;
  };
  std::vector<std::uint32_t> beyond;
  {
    const auto lock = volume.lock();
    pages.set_ceiling(end);
    beyond = pages.map().pages_where(is_beyond);
  }
  rewrite_pages(volume, beyond, Purpose::kDeletion);
  // Each commit moves some of the map's own pages.
  Volume::Pause pause(volume);
  for (std::size_t left = SIZE_MAX, before = 0; left != before && left > 0;) {
    pause.commit();
    const std::vector<PageRef> refs = pages.map().written_after(0);
    before = std::exchange(left, std::count_if(refs.begin(), refs.end(), is_beyond));
  }
}

bool drop_zones(Volume& volume, std::uint32_t end) {
  Store& store = volume.store();
  Volume::Pause pause(volume);
  {
    const auto lock = volume.lock();
    volume.save_rows();
    if (volume.pages().area_needed(volume.room().margin(Purpose::kDeletion)) > end ||
        !volume.pages().shrink(end)) {
      return false;
    }
    store.area.shrink(end);
  }
  pause.commit();
  return true;
}

}  // namespace

bool discard_free_pages(Volume& volume) {
  if (volume.lost_pages() > 0 || !has_placed_free_pages(volume)) {
    return false;
  }
  Volume::Pause pause(volume);
  for (bool any = false;; any = true) {
    pause.commit();
    const auto lock = volume.lock();
    volume.save_rows();
    if (!volume.pages().discard(freelist_leaves(volume.pages()), volume.room().bare_margin())) {
      return any;
    }
  }
}

bool shrink_metadata(Volume& volume, Shrinking how) {
  if (volume.lost_pages() > 0) {
    return false;
  }
  const std::uint64_t end = area_wanted(volume, how);
  if (end + (how == Shrinking::kIfWasteful ? end / 3 : 1) > volume.store().area.blocks()) {
    return how == Shrinking::kIfWasteful && is_crowded_by_free_pages(volume) &&
           discard_free_pages(volume);
  }
  const Finally lift([&] {
    const auto lock = volume.lock();
    volume.pages().set_ceiling(UINT32_MAX);
  });
  discard_free_pages(volume);
  move_pages_below(volume, end);
  return drop_zones(volume, end);
}

}  // namespace ldpcfs
