#include "fs/meta/page_store.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/meta/log_record.h"

namespace ldpcfs {

PageStore::PageStore(Store& store, const Root& root, PageMap::OnLoss on_loss)
    : store_(store), mirror_(store), map_(root, mirror_, store, on_loss) {}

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
    read_committed(page, out);
  }
}

void PageStore::read_committed(std::uint32_t page, std::byte* out) {
  if (!may_stall_ && !cache_.holds(page)) {
    throw ColdPage(page);
  }
  try {
    cache_.read(page, out);
    note_warmth();
  } catch (const LostPage&) {
    note_reading(page, false);
    throw;
  }
}

bool PageStore::fetch(std::uint32_t page, std::unique_lock<std::mutex>& lock) {
  const bool fetched = cache_.fetch(page, lock);
  note_warmth();
  return fetched;
}

void PageStore::note_warmth() {
  may_be_cold_.store(cache_.size() + map_.unplaced_pages() < map_.pages(),
                     std::memory_order_relaxed);
}

bool PageStore::may_be_cold() const {
  return may_be_cold_.load(std::memory_order_relaxed);
}

void PageStore::load_each(const std::vector<std::uint32_t>& pages,
                          const std::function<void(std::uint32_t)>& visit) {
  std::vector<std::uint32_t> cold;
  std::vector<PageRef> refs;
  for (const std::uint32_t page : pages) {
    if (is_in_memory(page) || !has_content(page)) {
      visit(page);
    } else {
      cold.push_back(page);
      refs.push_back(map_.find(page));
    }
  }
  mirror_.read_scattered(refs, [&](std::size_t index, const std::byte* bytes) {
    cache_.put(cold[index], bytes);
    visit(cold[index]);
    cache_.mark_unused(cold[index]);
  });
}

void PageStore::write(std::uint32_t page, const std::byte* bytes) {
  DirtyPages fresh;
  fresh.try_emplace(page, bytes, bytes + kPageBytes);
  const auto [logged, is_first_change] = unlogged_.try_emplace(page);
  // Nothing can fail from here on.
  if (auto added = dirty_.insert(fresh.extract(page)); !added.inserted) {
    added.position->second.swap(added.node.mapped());
    if (is_first_change) {
      logged->second.swap(added.node.mapped());
    }
  }
  lost_count_ -= lost_.erase(page);
}

std::optional<Bytes> PageStore::take_log_record(std::uint64_t most_bytes) {
  if (pages() > log_page_limit()) {
    return std::nullopt;
  }
  std::optional<Bytes> record = encode_log_record(unlogged_, dirty_, most_bytes);
  if (record) {
    unlogged_.clear();
  }
  return record;
}

// A page that SQLite has added and freed again is never written, so the file may have holes.
std::uint64_t PageStore::log_page_limit() const {
  return std::min<std::uint64_t>(map_.pages() + 2 * kMostLoggedPages, UINT32_MAX);
}

void PageStore::replay(const std::vector<Bytes>& records) {
  for (const Bytes& record : records) {
    apply_log_record(record, log_page_limit(), dirty_);
  }
}

bool PageStore::has_content(std::uint32_t page) const {
  return dirty_.contains(page) || map_.find(page).generation != 0;
}

bool PageStore::is_in_memory(std::uint32_t page) const {
  return dirty_.contains(page) || cache_.holds(page);
}

void PageStore::attempt(const std::function<void()>& work) {
  DirtyPages dirty = dirty_;
  DirtyPages unlogged = unlogged_;
  std::set<std::uint32_t> lost = lost_;
  try {
    work();
  } catch (...) {
    dirty_ = std::move(dirty);
    unlogged_ = std::move(unlogged);
    lost_.merge(lost);
    lost_count_ = lost_.size();
    throw;
  }
}

const std::set<std::uint32_t>& PageStore::lost() const {
  return lost_;
}

std::size_t PageStore::lost_count() const {
  return lost_count_;
}

void PageStore::note_reading(std::uint32_t page, bool was_readable) {
  if (was_readable) {
    lost_count_ -= lost_.erase(page);
  } else if (!dirty_.contains(page) && store_.roster.count_active() > 0) {
    if (lost_.empty()) {
      log(Severity::kError, "a page of the pool's metadata is bad on every member that is there");
    }
    lost_count_ += lost_.insert(page).second ? 1 : 0;
  }
}

bool PageStore::discard_if_lost(std::uint32_t page) {
  if (lost_.erase(page) == 0) {
    return false;
  }
  lost_count_ = lost_.size();
  map_.discard(page);
  return true;
}

void PageStore::repeat_newest_map_pages() {
  map_.repeat_newest(copies());
}

bool PageStore::rewrite_map_page(std::uint32_t place) {
  return map_.rewrite_own_page(place);
}

std::size_t PageStore::dirty() const {
  return dirty_.size();
}

bool PageStore::wants_twins() const {
  return store_.roster.count_active() < store_.codes.parity() + 2;
}

unsigned PageStore::copies() const {
  return wants_twins() ? 2 : 1;
}

std::uint64_t PageStore::area_needed(std::uint64_t more) {
  return area_needed(more, copies());
}

std::uint64_t PageStore::area_needed(std::uint64_t more, unsigned copies) {
  const std::uint32_t area = store_.area.blocks();
  map_.set_area(area);
  return area - map_.free_places() + copies * map_.cost_of(dirty_.size() + more) + copies - 1;
}

std::uint64_t PageStore::area_after_commit(std::uint64_t more) {
  const std::uint64_t replaced = minus(dirty_.size(), pages() - map_.pages());
  return minus(area_needed(more), replaced * copies() + committing_.refs.size());
}

std::uint64_t PageStore::placed_free_pages(std::uint64_t free_pages) const {
  return minus(free_pages, map_.unplaced_pages());
}

bool PageStore::discard(const std::vector<std::uint32_t>& pages, std::uint64_t margin) {
  bool any = false;
  for (const std::uint32_t page : pages) {
    if (map_.find(page).generation != 0 && !dirty_.contains(page) &&
        area_needed(margin, 1) <= store_.area.blocks()) {
      map_.discard(page);
      lost_count_ -= lost_.erase(page);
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

// A member that has gone out can raise the need past what was set aside. Pages that had a twin
// cost nothing more, but the rest must not eat what deleting needs.
bool PageStore::can_afford_twins(std::uint64_t reserve) const {
  const std::uint64_t free = map_.free_places();
  if (free <= 2 * map_.cost_of(dirty_.size())) {
    return false;
  }
  const std::uint64_t firsts = std::count_if(dirty_.begin(), dirty_.end(), [&](const auto& page) {
    const PageRef ref = map_.find(page.first);
    return ref.generation == 0 || ref.twin == ref.place;
  });
  return firsts == 0 || free >= 2 * firsts + map_.cost_of(reserve);
}

const PageCommit& PageStore::begin(Generation generation, std::uint64_t reserve) {
  if (!store_.area.grow(area_needed(0), {Purpose::kEdits, true})) {
    store_.area.grow(area_needed(0, 1), {Purpose::kDeletion, true});
  }
  map_.set_area(store_.area.blocks());
  committing_ = map_.commit(dirty_, generation, wants_twins() && can_afford_twins(reserve));
  committing_pages_.clear();
  for (const auto& [page, bytes] : dirty_) {
    committing_pages_.push_back(page);
  }
  dirty_.clear();
  unlogged_.clear();
  return committing_;
}

void PageStore::finish(bool durable) {
  for (std::size_t i = 0; i < committing_pages_.size(); ++i) {
    cache_.put(committing_pages_[i], committing_.pages.get() + i * kPageBytes);
  }
  unreleased_.insert(unreleased_.end(), committing_.freed.begin(), committing_.freed.end());
  if (durable) {
    map_.release(std::exchange(unreleased_, {}));
  }
  note_warmth();
  committing_ = {};
  committing_pages_.clear();
}

const PageMap& PageStore::map() const {
  return map_;
}

PageMirror& PageStore::mirror() {
  return mirror_;
}

Halt& PageStore::halt() const {
  return store_.roster.halt();
}

}  // namespace ldpcfs
