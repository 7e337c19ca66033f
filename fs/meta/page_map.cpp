#include "fs/meta/page_map.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kRefBytes = sizeof(PageRef::Encoded);
// On each level, one commit moves up to so many below the ceiling.
constexpr std::size_t kMovedMapPages = 32;

// The number of entries on each level, from level 0.
std::vector<std::uint32_t> level_sizes(std::uint32_t pages) {
  std::vector<std::uint32_t> sizes = {pages};
  while (sizes.back() > 0 && (sizes.size() == 1 || sizes.back() > 1)) {
    sizes.push_back(divide_up(sizes.back(), kRefsPerMapPage));
  }
  return sizes;
}

[[noreturn]] void refuse_page_map() {
  throw Error(EBADMSG, "the pool's map of metadata pages is malformed");
}

}  // namespace

Buffer read_unless_lost(PageMirror& mirror, const PageRef& ref) {
  try {
    return ref.generation == 0 ? Buffer() : mirror.read({&ref, 1});
  } catch (const LostPage&) {
    return {};
  }
}

PageMap::PageMap(const Root& root, PageMirror& mirror, Store& store, OnLoss on_loss)
    : mirror_(mirror),
      buffers_(store.buffers),
      zone_blocks_(store.roster.zone_bytes() / kBlockBytes) {
  places_.grow(root.area_blocks);
  const std::vector<std::uint32_t> sizes = level_sizes(root.pages);
  levels_.resize(sizes.size());
  if (root.pages == 0) {
    return;
  }
  levels_.back() = {root.top};
  claim(root.top);
  for (std::size_t level = sizes.size() - 1; level > 0; --level) {
    read_level(level, sizes[level - 1], on_loss);
  }
  for (std::uint32_t page = 0; page < pages(); ++page) {
    placed_pages_ += find(page).generation != 0 ? 1 : 0;
    note_place(page);
  }
}

void PageMap::read_level(std::size_t level, std::uint32_t entries_below, OnLoss on_loss) {
  const std::vector<PageRef>& refs = levels_[level];
  std::vector<PageRef>& below = levels_[level - 1];
  // No place is claimed for a page that is lost, so only the area's size bounds a forged count.
  if (entries_below / kRefsPerMapPage > places_.size()) {
    refuse_page_map();
  }
  const auto decode = [&](std::size_t index, const std::byte* page) {
    const std::size_t end = std::min<std::size_t>((index + 1) * kRefsPerMapPage, entries_below);
    below.resize(std::max(below.size(), end));
    ByteReader reader({page, kPageBytes}, "map page");
    for (std::size_t entry = index * kRefsPerMapPage; entry < end; ++entry) {
      below[entry] = PageRef::decode(reader);
      if (level > 1 || below[entry].generation != 0) {
        claim(below[entry]);
      }
    }
  };
  if (on_loss == OnLoss::kRefuse) {
    mirror_.read_scattered(refs, decode);
    return;
  }
  for (std::size_t index = 0; index < refs.size(); ++index) {
    if (const Buffer page = read_unless_lost(mirror_, refs[index])) {
      decode(index, page.get());
      continue;
    }
    ++forgotten_;
    if (level == 1) {
      outdated_.insert(index);
    }
  }
  below.resize(entries_below);
}

std::uint32_t PageMap::forgotten() const {
  return forgotten_;
}

bool PageMap::rewrite_own_page(std::uint32_t place) {
  std::uint64_t span = 1;
  for (std::size_t level = 1; level < levels_.size(); ++level, span *= kRefsPerMapPage) {
    for (std::size_t i = 0; i < levels_[level].size(); ++i) {
      if (levels_[level][i].generation != 0 && levels_[level][i].place == place) {
        outdated_.insert(i * span);
        return true;
      }
    }
  }
  return false;
}

void PageMap::repeat_newest(unsigned copies) {
  if (pages() == 0) {
    return;
  }
  std::set<std::uint32_t> newest;
  for (std::uint32_t i = 0; i < levels_[1].size(); ++i) {
    if (levels_[1][i].generation == levels_.back().front().generation) {
      newest.insert(i);
    }
  }
  if (copies * (cost_of(newest.size()) + newest.size()) < free_places()) {
    outdated_.merge(newest);
    cursor_ = (cursor_ + places_.size() / 2) % places_.size();
  }
}

void PageMap::note_place(std::uint32_t page) {
  if (const PageRef ref = find(page); ref.generation != 0) {
    last_page_at_.resize(std::max<std::size_t>(last_page_at_.size(), ref.place + std::size_t{1}));
    last_page_at_[ref.place] = page;
  }
}

std::optional<std::uint32_t> PageMap::page_at(std::uint32_t place) const {
  const std::uint32_t page = place < last_page_at_.size() ? last_page_at_[place] : 0;
  const PageRef ref = find(page);
  return ref.generation != 0 && ref.place == place ? std::optional(page) : std::nullopt;
}

void PageMap::claim(const PageRef& ref) {
  if (ref.generation == 0 || !places_.claim(ref.place) ||
      (ref.twin != ref.place && !places_.claim(ref.twin))) {
    refuse_page_map();
  }
}

std::uint32_t PageMap::pages() const {
  return levels_.front().size();
}

PageRef PageMap::find(std::uint32_t page) const {
  return page < pages() ? levels_.front()[page] : PageRef();
}

std::vector<PageRef> PageMap::written_after(Generation after) const {
  std::vector<PageRef> refs;
  for (const std::vector<PageRef>& level : levels_) {
    std::copy_if(level.begin(), level.end(), std::back_inserter(refs),
                 [&](const PageRef& ref) { return ref.generation > after; });
  }
  std::sort(refs.begin(), refs.end(), [](auto& a, auto& b) { return a.place < b.place; });
  return refs;
}

std::vector<std::uint32_t> PageMap::pages_where(
    const std::function<bool(const PageRef&)>& wanted) const {
  std::vector<std::uint32_t> found;
  for (std::uint32_t page = 0; page < pages(); ++page) {
    if (const PageRef ref = find(page); ref.generation != 0 && wanted(ref)) {
      found.push_back(page);
    }
  }
  return found;
}

void PageMap::set_area(std::uint32_t blocks) {
  places_.grow(blocks);
}

bool PageMap::shrink_area(std::uint32_t blocks) {
  return places_.shrink(blocks);
}

void PageMap::set_ceiling(std::uint32_t place) {
  ceiling_ = place;
}

void PageMap::discard(std::uint32_t page) {
  const PageRef old = std::exchange(levels_.front().at(page), {});
  discarded_.insert(discarded_.end(), {old.place, old.twin});
  outdated_.insert(page / kRefsPerMapPage);
  --placed_pages_;
}

std::uint32_t PageMap::free_places() const {
  return places_.free();
}

std::uint32_t PageMap::unplaced_pages() const {
  return pages() - placed_pages_;
}

std::uint64_t PageMap::cost_of(std::uint64_t dirty) const {
  std::uint64_t cost = dirty;
  for (std::uint64_t size = pages() + dirty; size > 1;) {
    size = divide_up(size, kRefsPerMapPage);
    cost += std::min(size, dirty + outdated_.size() + kMovedMapPages) + 1;
  }
  return cost + 1;
}

// Grows the tree to hold the dirty pages, and returns the entries of each level that change.
std::vector<std::vector<std::uint32_t>> PageMap::reshape(const DirtyPages& dirty) {
  const std::vector<std::uint32_t> sizes =
      level_sizes(std::max(pages(), dirty.empty() ? 0 : dirty.rbegin()->first + 1));
  levels_.resize(sizes.size());
  std::vector<std::vector<std::uint32_t>> changed(sizes.size());
  for (const auto& [page, bytes] : dirty) {
    changed[0].push_back(page);
  }
  levels_[0].resize(sizes[0]);
  for (std::size_t level = 1; level < sizes.size(); ++level) {
    std::vector<std::uint32_t>& entries = changed[level];
    for (std::uint32_t i = 0; ceiling_ != UINT32_MAX && i < levels_[level].size(); ++i) {
      const PageRef& ref = levels_[level][i];
      if (std::max(ref.place, ref.twin) >= ceiling_ && entries.size() < kMovedMapPages) {
        entries.push_back(i);
      }
    }
    if (level == 1) {
      entries.insert(entries.end(), outdated_.begin(), outdated_.end());
      outdated_.clear();
    }
    for (const std::uint32_t below : changed[level - 1]) {
      entries.push_back(below / kRefsPerMapPage);
    }
    for (std::uint32_t fresh = levels_[level].size(); fresh < sizes[level]; ++fresh) {
      entries.push_back(fresh);
    }
    std::sort(entries.begin(), entries.end());
    entries.erase(std::unique(entries.begin(), entries.end()), entries.end());
    levels_[level].resize(sizes[level]);
  }
  return changed;
}

std::uint32_t PageMap::take_place() {
  const std::optional<std::uint32_t> place = places_.take(cursor_);
  if (!place) {
    throw Error(ENOSPC, "the metadata area is full");
  }
  cursor_ = *place + 1;
  return *place;
}

// The search for another zone starts at `from`, so that the twins of one commit form a run.
std::optional<std::uint32_t> PageMap::place_for_twin(std::uint32_t place,
                                                     std::uint32_t from) const {
  const std::uint32_t start = place / zone_blocks_ * zone_blocks_;
  const std::uint32_t end = std::min<std::uint64_t>(std::uint64_t{start} + zone_blocks_, ceiling_);
  // Damage that recurs at a power-of-two stride must not hit both copies.
  const auto is_in_step = [&](std::uint32_t twin) {
    return (twin - place) % MetadataArea::kStepBlocks == 0;
  };
  // Zones may adjoin.
  const std::uint32_t below =
      std::min<std::uint64_t>({start, minus(place, MetadataArea::kStepBlocks), ceiling_});
  const std::uint32_t above = std::max(end, place + MetadataArea::kStepBlocks);
  const std::array<std::pair<std::uint32_t, std::uint32_t>, 4> other_zones = {
      {{from, below}, {std::max(from, above), ceiling_}, {0, below}, {above, ceiling_}}};
  for (const auto& [first, last] : other_zones) {
    std::optional<std::uint32_t> twin = places_.first_free(first, last);
    if (twin && is_in_step(*twin)) {
      twin = places_.first_free(*twin + 1, last);
    }
    if (twin && !is_in_step(*twin)) {
      return twin;
    }
  }
  std::optional<std::uint32_t> low = places_.first_free(0, std::min(place, ceiling_));
  std::optional<std::uint32_t> high = places_.last_free(place, ceiling_);
  if (low && is_in_step(*low)) {
    low = places_.first_free(*low + 1, place);
  }
  if (high && is_in_step(*high)) {
    high = places_.last_free(place, *high);
  }
  return !low || (high && *high - place > place - *low) ? high : low;
}

std::vector<PageRef> PageMap::take_places(std::size_t count, bool twins) {
  std::vector<PageRef> refs(count);
  for (PageRef& ref : refs) {
    ref.place = ref.twin = take_place();
  }
  for (PageRef& ref : std::span(refs).first(twins ? count : 0)) {
    const std::optional<std::uint32_t> twin = place_for_twin(ref.place, twin_cursor_);
    ref.twin = twin && places_.claim(*twin) ? *twin : take_place();
    twin_cursor_ = ref.twin + 1;
  }
  return refs;
}

void PageMap::encode_map_page(std::size_t level, std::uint32_t index, std::byte* page) const {
  const std::span<const PageRef> below =
      std::span(levels_[level - 1]).subspan(index * kRefsPerMapPage);
  std::memset(page, 0, kPageBytes);
  for (const PageRef& ref : below.first(std::min<std::size_t>(below.size(), kRefsPerMapPage))) {
    std::memcpy(page, ref.encode().data(), kRefBytes);
    page += kRefBytes;
  }
}

PageCommit PageMap::commit(const DirtyPages& dirty, Generation generation, bool twins) {
  PageCommit commit;
  const auto changed = reshape(dirty);
  commit.freed = std::exchange(discarded_, {});
  if (ceiling_ != UINT32_MAX) {
    cursor_ = twin_cursor_ = 0;
  }
  std::size_t count = 0;
  for (const std::vector<std::uint32_t>& entries : changed) {
    count += entries.size();
  }
  commit.refs = take_places(count, twins);
  commit.pages = buffers_.take(count * kPageBytes);

  std::size_t next = 0;
  for (std::size_t level = 0; level < changed.size(); ++level) {
    for (const std::uint32_t index : changed[level]) {
      std::byte* page = commit.pages.get() + next * kPageBytes;
      if (level == 0) {
        std::memcpy(page, dirty.at(index).data(), kPageBytes);
      } else {
        encode_map_page(level, index, page);
      }
      PageRef& ref = commit.refs[next++];
      ref.generation = generation;
      ref.checksum = mirror_.checksum_of(page);
      if (const PageRef old = std::exchange(levels_[level][index], ref); old.generation != 0) {
        commit.freed.insert(commit.freed.end(), {old.place, old.twin});
      } else if (level == 0) {
        ++placed_pages_;
      }
    }
  }
  for (const std::uint32_t page : changed[0]) {
    note_place(page);
  }
  commit.root = {places_.size(), pages(), pages() == 0 ? PageRef() : levels_.back().front()};
  return commit;
}

void PageMap::release(const std::vector<std::uint32_t>& places) {
  for (const std::uint32_t place : places) {
    places_.release(place);
  }
}

}  // namespace ldpcfs
