// Keeps the store's state in the database: the policy, the codes, the segments and their tails.
#pragma once

#include <set>

#include "fs/meta/settings.h"

namespace ldpcfs {

// The caller holds the volume's lock.
class Catalog {
 public:
  // Creates the tables in a new database, or makes sure that an old one has them.
  static Database& prepare(Database& database, bool is_new);

  Catalog(Database& database, Settings& settings, Store& store);

  // Fills the store. With `lenient`, a tail that is lost costs only the files in it.
  void load(bool lenient);
  void save_policy(const Policy& policy);
  void save(const SegmentChanges& changes);

 private:
  void load_codes();
  void load_segment(SegmentRecord record, bool lenient);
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
