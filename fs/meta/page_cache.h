// Committed pages in memory, below SQLite's own small cache.
//
// SQLite reads one page at a time. A cluster of places costs a disk little
// more than one does, so a miss loads every page in its cluster, and a cold database is read in a
// fraction of the requests.
#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <mutex>
#include <unordered_map>

#include "fs/meta/page_map.h"

namespace ldpcfs {

// Not thread-safe.
class PageCache {
 public:
  // Holds the metadata of about a million files.
  static constexpr std::size_t kUsualPages = 208 * kMiB / kPageBytes;

  PageCache(const PageMap& map, PageMirror& mirror, std::size_t most_pages = kUsualPages);

  // The page must have a place. Throws EIO if it is lost.
  void read(std::uint32_t page, std::byte* out);
  // Loads the page, which must have a place, with `lock` released while a disk is read. False if
  // that met a bad copy, which only read() gets past.
  bool fetch(std::uint32_t page, std::unique_lock<std::mutex>& lock);
  std::size_t size() const;
  bool holds(std::uint32_t page) const;
  // Each page that a commit has written must be put before it is read again.
  void put(std::uint32_t page, const std::byte* bytes);
  // It is among the first to go, unless it is used again.
  void mark_unused(std::uint32_t page);

 private:
  struct Frame {
    std::uint32_t page = 0;
    // Read or written since the hand last passed.
    bool used = false;
    std::array<std::byte, kPageBytes> bytes;
  };

  // Pages that are not in memory, and where each lies.
  struct Cluster {
    std::vector<std::uint32_t> pages;
    std::vector<PageRef> refs;
  };

  Frame* find(std::uint32_t page);
  Frame& fill(std::uint32_t page, const std::byte* bytes);
  Frame& take_frame();
  Cluster cluster_at(std::uint32_t place) const;

  const PageMap& map_;
  PageMirror& mirror_;
  const std::size_t most_pages_;
  std::deque<Frame> frames_;
  std::unordered_map<std::uint32_t, Frame*> by_page_;
  // Goes round the frames to find one that is not in use.
  std::size_t hand_ = 0;
};

}  // namespace ldpcfs
