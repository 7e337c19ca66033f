#include "fs/meta/page_store.h"

#include <algorithm>
#include <cstring>

namespace ldpcfs {

PageStore::PageStore(Store& store, const Root& root)
    : store_(store), mirror_(store), map_(root, mirror_, store.buffers) {}

std::uint32_t PageStore::pages() const {
  return std::max(map_.pages(), dirty_.empty() ? 0 : dirty_.rbegin()->first + 1);
}

void PageStore::read(std::uint32_t page, std::byte* out) {
  const auto flying = std::lower_bound(committing_pages_.begin(), committing_pages_.end(), page);
  const PageRef ref = map_.find(page);
  if (const auto changed = dirty_.find(page); changed != dirty_.end()) {
    std::memcpy(out, changed->second.data(), kPageBytes);
  } else if (flying != committing_pages_.end() && *flying == page) {
    std::memcpy(out, committing_.pages.get() + (flying - committing_pages_.begin()) * kPageBytes,
                kPageBytes);
  } else if (ref.generation == 0) {
    std::memset(out, 0, kPageBytes);
  } else {
    cache_.read(page, out);
  }
}

void PageStore::write(std::uint32_t page, const std::byte* bytes) {
  dirty_[page].assign(bytes, bytes + kPageBytes);
}

std::size_t PageStore::dirty() const {
  return dirty_.size();
}

bool PageStore::wants_twins() const {
  return store_.roster.count_active() < store_.codes.parity() + 2;
}

std::uint64_t PageStore::area_needed(std::uint64_t more) {
  const std::uint32_t area = store_.area.blocks();
  map_.set_area(area);
  const std::uint64_t cost = map_.cost_of(dirty_.size() + more);
  return area - map_.free_places() + (wants_twins() ? 2 * cost + 1 : cost);
}

bool PageStore::discard(const std::vector<std::uint32_t>& pages, std::uint64_t margin) {
  bool any = false;
  for (const std::uint32_t page : pages) {
    if (map_.find(page).generation != 0 && !dirty_.contains(page) &&
        area_needed(margin) <= store_.area.blocks()) {
      map_.discard(page);
      any = true;
    }
  }
  return any;
}

void PageStore::set_ceiling(std::uint32_t place) {
  map_.set_ceiling(place);
}

bool PageStore::shrink(std::uint32_t blocks) {
  return map_.shrink_area(blocks);
}

const PageCommit& PageStore::begin(Generation generation) {
  store_.area.grow(area_needed(0));
  map_.set_area(store_.area.blocks());
  // A member that has just gone out can raise the need past what was set aside.
  const bool twins = wants_twins() && map_.free_places() > 2 * map_.cost_of(dirty_.size());
  committing_ = map_.commit(dirty_, generation, twins);
  committing_pages_.clear();
  for (const auto& [page, bytes] : dirty_) {
    committing_pages_.push_back(page);
  }
  dirty_.clear();
  return committing_;
}

void PageStore::finish() {
  for (std::size_t i = 0; i < committing_pages_.size(); ++i) {
    cache_.put(committing_pages_[i], committing_.pages.get() + i * kPageBytes);
  }
  map_.release(committing_.freed);
  committing_ = {};
  committing_pages_.clear();
}

const PageMap& PageStore::map() const {
  return map_;
}

PageMirror& PageStore::mirror() {
  return mirror_;
}

}  // namespace ldpcfs
