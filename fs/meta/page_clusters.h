// Reads a page together with its neighbours, and keeps those until SQLite asks for them.
//
// SQLite reads one page at a time, under the volume's lock. A cluster costs a disk little more than
// a page does, so a cold database is loaded in a fraction of the requests.
#pragma once

#include <cstdint>
#include <deque>
#include <unordered_map>
#include <vector>

#include "fs/meta/page_map.h"

namespace ldpcfs {

// Not thread-safe.
class PageClusters {
 public:
  PageClusters(const PageMap& map, PageMirror& mirror);

  // The page must have a place. Throws EIO if it is lost.
  void read(std::uint32_t page, std::byte* out);
  // SQLite has this page, and any copy that was read ahead is out of date.
  void note_known(std::uint32_t page);

 private:
  void read_around(std::uint32_t page);

  const PageMap& map_;
  PageMirror& mirror_;
  std::vector<bool> known_;
  std::unordered_map<std::uint32_t, Bytes> ahead_;
  std::deque<std::uint32_t> oldest_first_;
};

}  // namespace ldpcfs
