// Keeps the store's state in the database: the policy, the codes, the segments and their tails.
#pragma once

#include <set>
#include <span>

#include "fs/meta/settings.h"

namespace ldpcfs {

// The code that the owner chose, of which those of the segments are fitted and stacked forms.
inline constexpr CodeId kPolicyCode{0};
inline constexpr std::string_view kParitySetting = "parity";
inline constexpr std::string_view kNextSegmentSetting = "next_segment";
// A piece of a tail fits one page, so that an fsync rewrites little.
inline constexpr std::uint64_t kTailPieceBytes = 4000;
inline constexpr unsigned kTailPieceBits = 16;

std::uint64_t tail_key(SegmentId segment, std::uint64_t piece);

// The caller holds the volume's lock.
class Catalog {
 public:
  static std::span<const char* const> schema();
  // Creates the tables in a new database, or makes sure that an old one has them.
  static Database& prepare(Database& database, bool is_new);

  Catalog(Database& database, Settings& settings, Store& store);

  // Fills the store. After a repair, a segment that does not fit the others or the members is left
  // out, and costs only the files in it.
  void load(bool repaired, bool writable);
  void save_policy(const Policy& policy);
  void save(const SegmentChanges& changes);
  // Writes the rows that a repair has dropped, from the store.
  void save_missing();

 private:
  void load_codes();
  void load_segment(const Rows& row, const Members& members);
  void save_segment(const SegmentChanges::Saved& saved);
  StripeRun load_tail(const SegmentRecord& record);
  void save_tail(const SegmentChanges::Saved& saved);
  void erase_tail(SegmentId segment);

  Database& database_;
  Settings& settings_;
  Store& store_;
  std::set<CodeId> stored_codes_;
  Statement put_code_;
  Statement put_segment_;
  Statement erase_segment_;
  Statement put_tail_;
  Statement erase_tail_;
};

}  // namespace ldpcfs
