// The database as a file of pages: changed ones in memory, the rest on the members.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "fs/base/finally.h"
#include "fs/meta/page_cache.h"

namespace ldpcfs {

// Takes the place of a wait for a disk; see PageStore::try_without_stalling().
struct ColdPage : std::exception {
  explicit ColdPage(std::uint32_t number) : page(number) {}

  std::uint32_t page;
};

// The caller holds the volume's lock, except where a function says otherwise.
class PageStore {
 public:
  PageStore(Store& store, const Root& root, PageMap::OnLoss on_loss);

  std::uint32_t pages() const;
  // A page that was never written reads as zeros. Throws EIO if it is lost.
  void read(std::uint32_t page, std::byte* out);
  // Runs `queries`, which write nothing. Whenever they need a page from a disk they are unwound, it
  // is fetched with `lock`, the volume's, released, and they start again. False if they did not get
  // to their end so, as when a copy is bad.
  template <typename Queries>
  bool try_without_stalling(std::unique_lock<std::mutex>& lock, const Queries& queries) {
    for (unsigned fetches = 0; fetches < kMostFetches; ++fetches) {
      std::uint32_t page = 0;
      try {
        may_stall_ = false;
        const Finally restore([&] { may_stall_ = true; });
        queries();
        return true;
      } catch (const ColdPage& cold) {
        page = cold.page;
      }
      if (!fetch(page, lock)) {
        break;
      }
    }
    return false;
  }
  // False if all pages are in memory, give or take a few. It needs no lock.
  bool may_be_cold() const;
  // Calls `visit` for each of `pages`, in any order, while that one is in memory if it has a place.
  // Throws LostPage.
  void load_each(const std::vector<std::uint32_t>& pages,
                 const std::function<void(std::uint32_t)>& visit);
  // If it throws, the page is as it was.
  void write(std::uint32_t page, const std::byte* bytes);
  std::size_t dirty() const;
  // A record of what has changed since the last one, or since the last commit began. Empty if it
  // would take more than `most_bytes`.
  std::optional<Bytes> take_log_record(std::uint64_t most_bytes);
  // Makes dirty the pages that the records change. Throws EBADMSG if one is malformed.
  void replay(const std::vector<Bytes>& records);
  // False if it has never been written, or has been discarded.
  bool has_content(std::uint32_t page) const;
  bool is_in_memory(std::uint32_t page) const;
  // Takes back all that `work` has written, if it throws.
  void attempt(const std::function<void()>& work);

  // The pages that were bad on every member when they were last read, and have not been written
  // since. The count needs no lock.
  const std::set<std::uint32_t>& lost() const;
  std::size_t lost_count() const;
  void note_reading(std::uint32_t page, bool was_readable);
  // For a page that is free; commits must be held off. Says whether it was lost.
  bool discard_if_lost(std::uint32_t page);
  // If the area has room, the next commit writes those of the last one again, far from them.
  void repeat_newest_map_pages();
  // As PageMap::rewrite_own_page().
  bool rewrite_map_page(std::uint32_t place);

  // Whether pages are written twice on each member: the parity allows for a lone survivor, and that
  // one too must get past a bad sector.
  bool wants_twins() const;
  unsigned copies() const;
  // The blocks that the area must have if `more` pages change before the next commit, with copies()
  // of each or with `copies`.
  std::uint64_t area_needed(std::uint64_t more);
  std::uint64_t area_needed(std::uint64_t more, unsigned copies);
  // The same as if the pages that are dirty now had been committed.
  std::uint64_t area_after_commit(std::uint64_t more);
  // How many of the database's `free_pages` still have a place.
  std::uint64_t placed_free_pages(std::uint64_t free_pages) const;

  // Discards as many as leave room for `margin` changed pages, and says whether there were any.
  // This and shrink() need commits held off as well.
  bool discard(const std::vector<std::uint32_t>& pages, std::uint64_t margin);
  void set_ceiling(std::uint32_t place);
  bool shrink(std::uint32_t blocks);

  // Gives the dirty pages their places. They are read from memory until finish(). Second copies are
  // left out if they would leave room for fewer than `reserve` changed pages.
  const PageCommit& begin(Generation generation, std::uint64_t reserve = 0);
  // The pages have been written. Unless their root is `durable`, the places that they leave stay
  // taken until a later one is.
  void finish(bool durable);

  // Both stay as they are for whoever keeps commits away, even without the volume's lock.
  const PageMap& map() const;
  PageMirror& mirror();
  // That of the pool. It needs no lock.
  Halt& halt() const;

 private:
  // Others may push out what has been fetched, so this bounds the tries.
  static constexpr unsigned kMostFetches = 256;

  bool fetch(std::uint32_t page, std::unique_lock<std::mutex>& lock);
  void note_warmth();
  void read_committed(std::uint32_t page, std::byte* out);
  std::uint64_t log_page_limit() const;
  bool can_afford_twins(std::uint64_t reserve) const;

  Store& store_;
  PageMirror mirror_;
  PageMap map_;
  PageCache cache_{map_, mirror_};
  DirtyPages dirty_;
  // Those that have changed since the last record, as the log has them; empty if it has none.
  DirtyPages unlogged_;
  PageCommit committing_;
  // The numbers of the database pages in `committing_`.
  std::vector<std::uint32_t> committing_pages_;
  std::vector<std::uint32_t> unreleased_;
  std::set<std::uint32_t> lost_;
  std::atomic<std::size_t> lost_count_{0};
  bool may_stall_ = true;
  std::atomic<bool> may_be_cold_{true};
};

}  // namespace ldpcfs
