// One atomic change to a volume's metadata.
//
// It is admitted only once the metadata area has room for it and for the commit that will hold it,
// so a full pool is reported at the call and never later. Changes that make the pool grow must
// leave a margin, which is why those that free space can always go on.
#pragma once

#include <cstdint>
#include <mutex>

#include "fs/meta/volume.h"

namespace ldpcfs {

// What changing a row is estimated to dirty. Rarer, larger splits come out of the margin.
inline constexpr std::uint64_t kPagesPerRow = 4;

enum class Need { kGrowth, kRelief };

// The changed pages for which there must be room before a change is admitted.
std::uint64_t margin_pages(const Store& store, Need need);

// Gives database pages new places at the next commit.
void rewrite_pages(Volume& volume, const std::vector<std::uint32_t>& numbers, Need need);

// Holds the volume's lock. Check all that can be refused before the first write: an exception that
// passes after it stops the volume.
class Change {
 public:
  // A change may touch this many rows without asking.
  static constexpr std::uint64_t kFreeRows = 40;

  // `value_bytes` is the size of any large value that it stores. Throws ENOSPC, EROFS or EIO.
  Change(Volume& volume, Need need, std::uint64_t value_bytes = 0);
  Change(const Change&) = delete;
  Change& operator=(const Change&) = delete;
  ~Change();

  // Whether there is room to touch so many rows. Ask before the first write.
  bool can_afford(std::uint64_t rows);
  // Throws ENOSPC if not.
  void require(std::uint64_t rows);
  // For a write that is held back in a RowCache.
  void touch();

 private:
  enum class Verdict { kAdmitted, kCommitFirst, kNoRoom };

  Verdict admit(std::uint64_t pages);
  // Whether the area as it is has room for so many more changed pages.
  bool fits(std::uint64_t pages) const;
  bool make_room(std::uint64_t pages);
  bool grow_area(std::uint64_t blocks);

  Volume& volume_;
  const Need need_;
  const int exceptions_;
  std::unique_lock<std::mutex> lock_;
  std::uint64_t writes_ = 0;
  bool touched_ = false;
};

}  // namespace ldpcfs
