// Whether the metadata area has room for a change, and for the commit that will hold it.
//
// Invariants:
// - What has been admitted can be committed without the area growing.
// - Each class leaves the reserves of those after it, so deleting is the last thing to be refused.
//
// Changed rows reach their pages late, so those are estimated from above, and counted exactly only
// when the estimate does not fit.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

#include "fs/meta/database.h"

namespace ldpcfs {

// What the layer above keeps in memory in place of rows. Called under the volume's lock.
class RowCache {
 public:
  virtual ~RowCache() = default;
  virtual std::size_t dirty_rows() const = 0;
  virtual void save_rows() = 0;
};

// The caller holds the volume's lock, but for is_short().
class MetadataRoom {
 public:
  // How far admit() may go.
  enum class Effort {
    kUsual,       // takes only zones that are plentiful
    kGrow,        // takes the zones that the class is entitled to
    kLastResort,  // for deletion: takes any zone, and drops each allowance that it can
  };

  enum class Verdict {
    kAdmitted,
    kBarelyAdmitted,  // for a few rows only
    kCommitFirst,
    kNoRoom,
  };

  MetadataRoom(Store& store, PageStore& pages, Database& database);

  void set_row_cache(RowCache* cache);
  // Brings the database up to date with the RowCache, and the pages with the database.
  void save_rows();

  // For a change of kRowsPerChange rows and `pages` more pages.
  Verdict admit(Purpose purpose, std::uint64_t pages, Effort effort);
  // No more pages than this are dirtied by changing so many rows.
  std::uint64_t pages_for(std::uint64_t rows) const;
  // For a change that has been admitted, and turns out to touch so many rows.
  bool can_afford(Purpose purpose, std::uint64_t rows);
  // The zones that each member would have to give for admit() to succeed.
  std::uint32_t zones_lacking(Purpose purpose, std::uint64_t pages);

  // Lets the writer open a second segment, if there is room for its tail. A stream that only asks
  // when it appends has its first bytes put into another's segment.
  void expect_second_stream();
  // Whether the tails of streams for files take a noticeable share of what the members have left.
  bool are_streams_costly();

  // The changed pages for which `purpose` needs room.
  std::uint64_t margin(Purpose purpose);
  // Those that the next commit can add by itself. Until applications are admitted again, nothing
  // may then be appended without asking.
  std::uint64_t bare_margin();
  // Applications may not be admitted. Read it after reserving room for data, and before appending.
  bool is_short() const;

  // The size, in blocks, at which an area that holds so many pages need not grow for a while.
  std::uint64_t comfortable_size(std::uint64_t stored_pages);
  // What is left of `available` bytes of file data once the metadata for them has its zones.
  std::uint64_t net_of_metadata(std::uint64_t available);

 private:
  const Terms& terms();
  std::uint64_t unsaved_pages() const;
  // Lowers that estimate, if it is more than the database has, and says whether it did.
  bool cap_unsaved_pages();
  bool fits(Purpose purpose, std::uint64_t pages);
  bool make_room(Purpose purpose, std::uint64_t pages, Effort effort);
  Verdict admit_deletion_somehow(std::uint64_t pages);
  // What the area keeps for the tails of so many streams.
  std::uint64_t bytes_for_streams(unsigned streams);
  void allow_another_open_segment();
  bool has_ample_room();
  std::uint64_t with_slack(std::uint64_t blocks);

  Store& store_;
  PageStore& pages_;
  Database& database_;
  RowCache* cache_ = nullptr;
  TermsPtr terms_;
  // The unsaved pages are at most `estimated_pages_`, and those of the rows after
  // `estimated_rows_`.
  std::uint64_t estimated_rows_ = 0;
  std::uint64_t estimated_pages_ = 0;
  std::atomic<bool> short_{true};
};

}  // namespace ldpcfs
