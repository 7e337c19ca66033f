#include "fs/meta/page_cache.h"

#include <algorithm>
#include <cstring>
#include <utility>
#include <vector>

#include "fs/base/finally.h"

namespace ldpcfs {
namespace {

constexpr std::uint32_t kClusterPlaces = 128;
// In a full cache, most of a cluster would be pushed out before it is used.
constexpr std::uint32_t kClusterPlacesWhenFull = 16;
static_assert(MetadataArea::kStepBlocks % kClusterPlaces == 0);

}  // namespace

PageCache::PageCache(const PageMap& map, PageMirror& mirror, std::size_t most_pages)
    : map_(map), mirror_(mirror), most_pages_(most_pages) {}

void PageCache::read(std::uint32_t page, std::byte* out) {
  const PageRef ref = map_.find(page);
  if (find(page) == nullptr) {
    const Cluster cluster = cluster_at(ref.place);
    mirror_.offer_cluster(cluster.refs, [&](std::size_t index, const std::byte* bytes) {
      fill(cluster.pages[index], bytes);
    });
  }
  Frame* frame = find(page);
  if (frame == nullptr) {
    frame = &fill(page, mirror_.read({&ref, 1}).get());
  }
  frame->used = true;
  std::memcpy(out, frame->bytes.data(), kPageBytes);
}

bool PageCache::fetch(std::uint32_t page, std::unique_lock<std::mutex>& lock) {
  const Cluster cluster = cluster_at(map_.find(page).place);
  const auto wanted =
      static_cast<std::size_t>(std::ranges::find(cluster.pages, page) - cluster.pages.begin());
  std::vector<Bytes> loaded(cluster.pages.size());
  const auto keep = [&](std::size_t index, const std::byte* bytes) {
    loaded[index].assign(bytes, bytes + kPageBytes);
  };
  if (wanted == loaded.size()) {
    return holds(page);
  }
  {
    lock.unlock();
    const Finally relock([&] { lock.lock(); });
    mirror_.offer_cluster(cluster.refs, keep);
    if (const Buffer own =
            loaded[wanted].empty() ? mirror_.read_first_copy(cluster.refs[wanted]) : Buffer()) {
      keep(wanted, own.get());
    }
  }
  // A commit may have written any of them anew meanwhile, and it may have left memory again.
  const auto is_current = [&](std::size_t index) {
    return map_.find(cluster.pages[index]).encode() == cluster.refs[index].encode();
  };
  for (std::size_t i = 0; i < loaded.size(); ++i) {
    if (i != wanted && !loaded[i].empty() && is_current(i) && !holds(cluster.pages[i])) {
      fill(cluster.pages[i], loaded[i].data());
    }
  }
  if (!loaded[wanted].empty() && is_current(wanted)) {
    put(page, loaded[wanted].data());
  }
  return holds(page) || !is_current(wanted);
}

std::size_t PageCache::size() const {
  return by_page_.size();
}

bool PageCache::holds(std::uint32_t page) const {
  return by_page_.contains(page);
}

void PageCache::put(std::uint32_t page, const std::byte* bytes) {
  fill(page, bytes).used = true;
}

void PageCache::mark_unused(std::uint32_t page) {
  if (Frame* frame = find(page)) {
    frame->used = false;
  }
}

PageCache::Frame* PageCache::find(std::uint32_t page) {
  const auto found = by_page_.find(page);
  return found == by_page_.end() ? nullptr : found->second;
}

PageCache::Frame& PageCache::fill(std::uint32_t page, const std::byte* bytes) {
  Frame* const known = find(page);
  Frame& frame = known != nullptr ? *known : take_frame();
  by_page_[page] = &frame;
  frame.page = page;
  std::memcpy(frame.bytes.data(), bytes, kPageBytes);
  return frame;
}

PageCache::Frame& PageCache::take_frame() {
  if (frames_.size() < most_pages_) {
    return frames_.emplace_back();
  }
  while (true) {
    Frame& frame = frames_[hand_];
    hand_ = (hand_ + 1) % frames_.size();
    if (!std::exchange(frame.used, false)) {
      by_page_.erase(frame.page);
      return frame;
    }
  }
}

PageCache::Cluster PageCache::cluster_at(std::uint32_t place) const {
  const std::uint32_t size = frames_.size() < most_pages_ ? kClusterPlaces : kClusterPlacesWhenFull;
  const std::uint32_t first = place / size * size;
  Cluster cluster;
  for (std::uint32_t other = first; other < first + size; ++other) {
    if (const auto page = map_.page_at(other); page && !holds(*page)) {
      cluster.pages.push_back(*page);
      cluster.refs.push_back(map_.find(*page));
    }
  }
  return cluster;
}

}  // namespace ldpcfs
