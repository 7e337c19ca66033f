#include "fs/meta/lost_pages.h"

#include <algorithm>

#include "fs/base/error.h"
#include "fs/meta/change.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kPagesPerSearch = 256;

std::vector<PageRef> unreadable_among(PageMirror& mirror, std::span<const PageRef> refs) {
  std::vector<PageRef> lost;
  try {
    mirror.read(refs);
  } catch (const LostPage&) {
    std::ranges::copy_if(refs, std::back_inserter(lost),
                         [&](const PageRef& ref) { return !read_unless_lost(mirror, ref); });
  }
  return lost;
}

void rewrite_from_memory(Volume& volume, const std::vector<std::uint32_t>& map_places) {
  std::unique_lock lock = volume.lock();
  const std::set<std::uint32_t> lost = volume.pages().lost();
  lock.unlock();
  for (const std::uint32_t page : lost) {
    lock.lock();
    const bool is_at_hand = volume.pages().is_in_memory(page);
    lock.unlock();
    if (is_at_hand) {
      rewrite_pages(volume, {page}, Purpose::kDeletion);
    }
  }
  for (const std::uint32_t place : map_places) {
    Change change(volume, Purpose::kDeletion);
    if (volume.pages().rewrite_map_page(place)) {
      change.touch();
    }
  }
}

void probe(Volume& volume, const std::function<std::vector<PageRef>(PageStore&)>& choose) {
  PageStore& pages = volume.pages();
  std::vector<std::uint32_t> map_places;
  bool any_lost = false;
  {
    const Volume::Pause pause(volume);
    std::unique_lock lock = volume.lock();
    const std::vector<PageRef> refs = choose(pages);
    lock.unlock();
    std::set<std::uint32_t> bad_places;
    for (std::size_t i = 0; i < refs.size(); i += kPagesPerSearch) {
      const auto some = std::span(refs).subspan(i, std::min(kPagesPerSearch, refs.size() - i));
      for (const PageRef& ref : unreadable_among(pages.mirror(), some)) {
        bad_places.insert(ref.place);
      }
    }
    any_lost = !bad_places.empty();
    lock.lock();
    for (const PageRef& ref : refs) {
      if (const std::optional<std::uint32_t> page = pages.map().page_at(ref.place)) {
        pages.note_reading(*page, !bad_places.contains(ref.place));
      } else if (bad_places.contains(ref.place)) {
        map_places.push_back(ref.place);
      }
    }
    if (any_lost) {
      volume.forget_lost_free_pages();
    }
  }
  if (any_lost && volume.takes_changes()) {
    rewrite_from_memory(volume, map_places);
    volume.commit();
  }
}

}  // namespace

void search_lost_pages(Volume& volume) {
  probe(volume, [](PageStore& pages) { return pages.map().written_after(0); });
  volume.note_pages_searched();
}

void retry_lost_pages(Volume& volume) {
  probe(volume, [](PageStore& pages) {
    std::vector<PageRef> refs;
    for (const std::uint32_t page : pages.lost()) {
      refs.push_back(pages.map().find(page));
    }
    return refs;
  });
}

}  // namespace ldpcfs
