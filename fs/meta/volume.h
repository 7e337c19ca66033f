// The store and the metadata database as one thing that moves from commit to commit.
//
// Invariants of the commit:
// - It captures the database, the segments and their tails at one instant between changes.
// - All that its root needs is flushed on every active member before the root is written anywhere.
// - Nothing that the root before it needs is reused until the new root is durable on all of them.
// - If any step fails, the volume stops: nothing more is written, and the last commit stands.
//
// Locks are taken in this order: the commit's, the volume's, then those of the store.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>

#include "fs/meta/catalog.h"

namespace ldpcfs {

// What the layer above keeps in memory in place of rows. Called under the volume's lock.
class RowCache {
 public:
  virtual ~RowCache() = default;
  virtual std::size_t dirty_rows() const = 0;
  virtual void save_rows() = 0;
};

enum class Shortage { kData, kMetadata };

// Frees space for `bytes` more; false if it can get no further. Called with no lock held.
using Reclaimer = std::function<bool(Shortage, std::uint64_t bytes)>;

// Thread-safe.
class Volume {
 public:
  struct Options {
    bool writable = true;
    bool threads = true;
  };

  // Reads the state that `assembly` names, and writes nothing but healed pages. If that state was
  // never published, the volume is new: adopt its members and give it a policy, then commit.
  Volume(Host& host, const Assembly& assembly, const Options& options);

  Store& store();
  // The caller holds lock(), or a Change in order to write.
  Database& database();
  Settings& settings();
  PageStore& pages();
  std::unique_lock<std::mutex> lock();
  // Brings the database up to date with the RowCache, and the pages with the database.
  void save_rows();

  void set_row_cache(RowCache* cache);
  // `recount` sets a segment's usage from its extents, under the lock. No segment is freed before
  // it has confirmed that, so a wrong count cannot cost data.
  void set_recounter(std::function<void(SegmentId)> recount);
  void set_reclaimer(Reclaimer reclaimer);
  bool reclaim(Shortage shortage, std::uint64_t bytes);
  // Durable with the next commit; data that follows is written under it.
  void set_policy(const Policy& policy);

  // Makes the opened root durable on all active members, so that what older or newer roots used can
  // be written over. Call it before any change to a volume that is not new.
  void settle();
  // Returns once each Change that ended before the call is durable. Concurrent calls share a
  // commit.
  void sync();
  // The same for everything else too: moved columns, freed segments, who is active, error counts.
  void commit();
  // Commits, and writes both slots of each superblock.
  void renew_superblocks(bool closing);
  // Whether commit() has work, and a count that grows with each Change that changes something.
  bool has_uncommitted() const;
  std::uint64_t changes() const;

  // Holds commits off, for work on pages or on who is listed.
  class Pause {
   public:
    explicit Pause(Volume& volume);
    void commit();

   private:
    Volume& volume_;
    std::lock_guard<std::mutex> lock_;
  };

  bool opened_writable() const;
  // Throws EROFS or EIO unless the volume takes changes.
  void check_writable() const;
  // Empty unless the volume has stopped.
  std::string failure() const;
  void fail(const std::string& reason);

 private:
  friend class Change;

  std::vector<SegmentId> confirm_unused();
  void run_commit(bool twice, bool closing);
  void publish(const Root& root, bool twice, bool closing);
  std::uint64_t unsaved_pages() const;
  // Lowers that bound, if it is more than the database has, and says whether it did.
  bool cap_unsaved_pages();

  const bool writable_;
  Store store_;
  PageStore pages_;
  const bool is_new_;
  Database database_;
  Settings settings_;
  Catalog catalog_;
  RowCache* cache_ = nullptr;
  std::function<void(SegmentId)> recount_;
  Reclaimer reclaimer_;

  std::mutex mutex_;
  std::atomic<std::uint64_t> changes_{0};
  // The unsaved pages are at most `estimated_pages_`, and those of the rows after
  // `estimated_rows_`.
  std::uint64_t estimated_rows_ = 0;
  std::uint64_t estimated_pages_ = 0;

  std::mutex commit_mutex_;
  Generation generation_;
  std::atomic<std::uint64_t> durable_changes_{0};
  // That of the worst segment when the set of members last changed, if it was below zero.
  int accepted_tolerance_ = 0;

  mutable std::mutex failure_mutex_;
  std::atomic<bool> failed_{false};
  std::string failure_;
};

}  // namespace ldpcfs
