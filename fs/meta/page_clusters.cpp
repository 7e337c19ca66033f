#include "fs/meta/page_clusters.h"

#include <algorithm>
#include <cstring>

namespace ldpcfs {
namespace {

// Of the pages whose numbers are this near, those are read whose places are near as well.
constexpr std::uint32_t kClusterPages = 64;
constexpr std::size_t kMostPagesAhead = 16384;

}  // namespace

PageClusters::PageClusters(const PageMap& map, PageMirror& mirror) : map_(map), mirror_(mirror) {}

void PageClusters::note_known(std::uint32_t page) {
  known_.resize(std::max<std::size_t>(known_.size(), page + 1));
  known_[page] = true;
  ahead_.erase(page);
}

void PageClusters::read(std::uint32_t page, std::byte* out) {
  if (!ahead_.contains(page)) {
    read_around(page);
  }
  if (const auto found = ahead_.find(page); found != ahead_.end()) {
    std::memcpy(out, found->second.data(), kPageBytes);
  } else {
    const PageRef ref = map_.find(page);
    std::memcpy(out, mirror_.read({&ref, 1}).get(), kPageBytes);
  }
  note_known(page);
}

void PageClusters::read_around(std::uint32_t page) {
  const std::uint32_t place = map_.find(page).place;
  const std::uint32_t first = page / kClusterPages * kClusterPages;
  std::vector<std::uint32_t> numbers;
  std::vector<PageRef> refs;
  for (std::uint32_t other = first; other < first + kClusterPages; ++other) {
    const PageRef ref = map_.find(other);
    const bool near = std::max(ref.place, place) - std::min(ref.place, place) < kClusterPages;
    const bool had = (other < known_.size() && known_[other]) || ahead_.contains(other);
    if (other == page || (ref.generation != 0 && near && !had)) {
      numbers.push_back(other);
      refs.push_back(ref);
    }
  }
  for (; oldest_first_.size() > kMostPagesAhead; oldest_first_.pop_front()) {
    ahead_.erase(oldest_first_.front());
  }
  mirror_.offer(refs, [&](std::size_t index, const std::byte* bytes) {
    ahead_[numbers[index]].assign(bytes, bytes + kPageBytes);
    oldest_first_.push_back(numbers[index]);
  });
}

}  // namespace ldpcfs
