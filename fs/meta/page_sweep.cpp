// PageMirror::read_scattered().
#include <algorithm>
#include <numeric>

#include "fs/members/batch.h"
#include "fs/meta/page_mirror.h"

namespace ldpcfs {
namespace {

// Fewer are not worth the other members' seeks.
constexpr std::size_t kLeastPagesToShare = 16;
// A disk passes over this much in the time of a seek.
constexpr std::uint32_t kWidestGapBlocks = 3 * kMiB / 2 / kBlockBytes;
constexpr std::uint32_t kLongestRunBlocks = 4 * kMiB / kBlockBytes;
constexpr std::uint64_t kMostBytesInFlight = 64 * kMiB;

// Indexes of `refs`, by place, that one request reads.
using PageRun = std::span<const std::size_t>;

std::vector<PageRun> cut_into_runs(std::span<const PageRef> refs, PageRun order,
                                   std::uint32_t zone_blocks) {
  const std::uint32_t cell = std::min(zone_blocks, kLongestRunBlocks);
  std::vector<PageRun> runs;
  for (std::size_t first = 0, end = 1; first < order.size(); first = end++) {
    while (end < order.size() && refs[order[end]].place / cell == refs[order[first]].place / cell &&
           refs[order[end]].place - refs[order[end - 1]].place <= kWidestGapBlocks) {
      ++end;
    }
    runs.push_back(order.subspan(first, end - first));
  }
  return runs;
}

}  // namespace

void PageMirror::read_scattered(std::span<const PageRef> refs, const Taker& take) {
  std::vector<std::size_t> order(refs.size());
  std::iota(order.begin(), order.end(), 0);
  if (refs.size() < kLeastPagesToShare) {
    read_chosen(refs, order, take);
    return;
  }
  std::ranges::sort(order, {}, [&](std::size_t index) { return refs[index].place; });
  const std::vector<PageRun> runs =
      cut_into_runs(refs, order, store_.roster.zone_bytes() / kBlockBytes);
  for (std::span<const PageRun> rest = runs; !rest.empty();) {
    Members members = store_.roster.active();
    std::erase_if(members, [&](const MemberPtr& one) { return one->is_avoided(store_.host); });
    const std::size_t count = std::min(
        {members.size(), rest.size(), kMostBytesInFlight / kBlockBytes / kLongestRunBlocks});
    if (count == 0) {
      read_chosen(refs, rest.front(), take);
    } else {
      read_runs(refs, rest.first(count), members, take);
    }
    rest = rest.subspan(std::max<std::size_t>(count, 1));
  }
}

void PageMirror::read_runs(std::span<const PageRef> refs, std::span<const PageRun> runs,
                           const Members& members, const Taker& take) {
  Batch batch(store_.host);
  std::vector<Buffer> buffers;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    const std::uint32_t first = refs[runs[i].front()].place;
    const std::uint64_t bytes = (refs[runs[i].back()].place - first + 1) * kPageBytes;
    const Buffer& buffer = buffers.emplace_back(store_.buffers.take(bytes));
    batch.read(members[i], members[i]->metadata_offset(first).value_or(0), {buffer.get(), bytes},
               buffer);
  }
  batch.spare(members.size() > 1 ? 1 : 0);
  batch.run();
  std::vector<std::size_t> missed;
  for (std::size_t i = 0; i < runs.size(); ++i) {
    for (const std::size_t index : runs[i]) {
      const std::byte* page =
          buffers[i].get() + (refs[index].place - refs[runs[i].front()].place) * kPageBytes;
      if (batch.error(i) == 0 && checksum_of(page) == refs[index].checksum) {
        take(index, page);
      } else {
        missed.push_back(index);
      }
    }
  }
  read_chosen(refs, missed, take);
}

void PageMirror::read_chosen(std::span<const PageRef> refs, PageRun chosen, const Taker& take) {
  if (chosen.empty()) {
    return;
  }
  std::vector<PageRef> wanted;
  for (const std::size_t index : chosen) {
    wanted.push_back(refs[index]);
  }
  const Buffer pages = read(wanted);
  for (std::size_t i = 0; i < chosen.size(); ++i) {
    take(chosen[i], pages.get() + i * kPageBytes);
  }
}

}  // namespace ldpcfs
