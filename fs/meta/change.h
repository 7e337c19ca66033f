// One atomic change to a volume's metadata, and its reservation of room in the metadata area.
//
// It is admitted only once the area has room for it and for the commit that will hold it, so a full
// pool is reported at the call and never later.
#pragma once

#include <cstdint>
#include <mutex>

#include "fs/meta/volume.h"

namespace ldpcfs {

// Gives database pages new places at the next commit.
void rewrite_pages(Volume& volume, const std::vector<std::uint32_t>& numbers, Purpose purpose);

// Holds the volume's lock. Check all that can be refused before the first write: an exception that
// passes after it abandons the database, so that the half that was done is neither read nor
// committed.
class Change {
 public:
  // `value_bytes` is the size of any large value that it stores. Throws ENOSPC, EROFS or EIO.
  Change(Volume& volume, Purpose purpose, std::uint64_t value_bytes = 0);
  Change(const Change&) = delete;
  Change& operator=(const Change&) = delete;
  ~Change();

  // It may touch this many rows without asking: kRowsPerChange, or a few for a deletion on a pool
  // that has nothing to spare.
  std::uint64_t free_rows() const;
  // Whether there is room to touch so many rows. Ask before the first write.
  bool can_afford(std::uint64_t rows);
  // For a write that is held back in a RowCache.
  void touch();

 private:
  class Search;

  Volume& volume_;
  const Purpose purpose_;
  const int exceptions_;
  std::unique_lock<std::mutex> lock_;
  std::uint64_t free_rows_ = kRowsPerChange;
  std::uint64_t writes_ = 0;
  bool touched_ = false;
};

}  // namespace ldpcfs
