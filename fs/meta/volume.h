// The store and the metadata database as one thing that moves from commit to commit.
//
// Invariants of the commit:
// - It captures the database, the segments and their tails at one instant between changes.
// - All that its root needs is flushed on every active member before the root is written anywhere.
// - Nothing that the root before it needs is reused until the new root is durable on all of them.
// - After it has freed segments, and on closing, one more commit writes the map's newest pages
//   again, far away. Falling back on the root before that one loses nothing.
// - If any step fails, the volume stops: nothing more is written, and the last commit stands.
// - Without a quorum the volume is only suspended. A commit that has lost it is never published,
//   and frees nothing; the first one after the members' return takes its place.
//
// A sync may append a record to the log in place of a commit. Invariants of a record:
// - It captures what a commit would, but frees nothing, and its pages stay dirty.
// - Each stripe that it names is flushed on every member that the superblocks call active before
//   the record is written anywhere.
// - The superblocks have the members and the size of the metadata area as they are, so that what is
//   replayed can be committed.
// - Superblocks go on naming a log until a commit holds all of it.
//
// Locks are taken in this order: the commit's, the volume's, then those of the store.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>

#include "fs/meta/catalog.h"
#include "fs/meta/metadata_room.h"
#include "fs/meta/sync_log.h"

namespace ldpcfs {

// Frees space. Each call returns false if it can get no further, and is made with no lock held.
class Reclaimer {
 public:
  virtual ~Reclaimer() = default;
  // Until `purpose` can reserve so many bytes of file data.
  virtual bool make_room(Purpose purpose, std::uint64_t bytes);
  // Applications have room for now, but the pool would be better off with more. One step.
  virtual void clean_ahead();
  // Until `purpose` can take so many more zones of each member for the metadata area.
  virtual bool make_metadata_room(Purpose purpose, std::uint32_t zones);
};

// Makes a database that has lost pages fit to be opened.
class Rescuer {
 public:
  virtual ~Rescuer() = default;
  virtual Root choose_root(Store& store, const Root& last) = 0;
  virtual void mend(Store& store, PageStore& pages) = 0;
};

// Thread-safe.
class Volume {
 public:
  struct Options {
    bool writable = true;
    bool threads = true;
    // If given, what it mends is part of the next commit.
    Rescuer* rescuer = nullptr;
    // Absent members that are read while it is opened, besides those that are behind.
    std::vector<Disk> sources;
  };

  // What is wrong with the tables until an audit has mended it. The values are stored.
  enum class Flaws : std::uint8_t {
    kNone,
    kFound,          // files refer to data that is gone
    kPagesRepaired,  // rows have been lost with their pages
    kWentBack,       // so has the last commit
  };

  // Reads the state that `assembly` names, and writes nothing but healed pages. If that state was
  // never published, the volume is new: adopt its members and give it a policy, then commit.
  Volume(Host& host, const Assembly& assembly, const Options& options);

  Store& store();
  // The caller holds lock(), or a Change in order to write.
  Database& database();
  Settings& settings();
  PageStore& pages();
  MetadataRoom& room();
  std::unique_lock<std::mutex> lock();
  // Brings the database up to date with the RowCache, and the pages with the database.
  void save_rows();

  void set_row_cache(RowCache* cache);
  // `recount` sets a segment's usage from its extents, under the lock. No segment is freed before
  // it has confirmed that, so a wrong count cannot cost data.
  void set_recounter(std::function<void(SegmentId)> recount);
  // It must outlive its use. Until there is one, nothing is reclaimed.
  void set_reclaimer(Reclaimer& reclaimer);
  Reclaimer& reclaimer();
  // For `most` bytes of file data if cleaning can make room for them, else for all that there is
  // room for; empty if that is less than `least`. Called with no lock held.
  Reservation reserve(Purpose purpose, std::uint64_t least, std::uint64_t most);
  // Whether a Change would be admitted without a commit or the cleaner.
  bool has_room_at_hand(Purpose purpose);
  // Durable with the next commit; data that follows is written under it. `also` is part of the same
  // change.
  void set_policy(const Policy& policy, const std::function<void(Settings&)>& also = {});

  // Makes the opened root durable on all active members, so that what older or newer roots used can
  // be written over, and commits what the log held. Call it before any change to a volume that is
  // not new.
  void settle();
  // Returns once each Change that ended before the call is durable. Concurrent calls share a
  // record or a commit.
  void sync();
  // The same for everything else too: moved columns, freed segments, who is active, error counts.
  void commit();
  // Commits, and writes both slots of each superblock.
  void renew_superblocks(bool closing);
  // Whether commit() has work, and a count that grows with each Change that changes something.
  bool has_uncommitted() const;
  std::uint64_t changes() const;
  // Whether sync() has work.
  bool has_unsynced_changes() const;
  // False for a new volume until its first commit.
  bool has_root() const;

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
  // Throws EROFS or EIO unless the volume takes changes; and unless it does or is only suspended.
  void check_writable() const;
  void check_running() const;
  bool takes_changes() const;
  // Empty unless the volume has stopped.
  std::string failure() const;
  void fail(std::string_view reason);

  // Pages that are known to be bad on every member; and whether the opened state knew of any. Each
  // commit goes on saying so until note_pages_searched().
  std::uint64_t lost_pages() const;
  bool had_lost_pages() const;
  void note_pages_searched();
  // Throws EROFS if there are any, for a change that met one halfway would stop the volume.
  void check_pages_whole() const;
  // The caller holds commits off, and the lock.
  void forget_lost_free_pages();
  // Runs `repair`, which changes pages behind the database's back, under the lock, and commits. If
  // it throws, or there is no room for what it wrote, nothing changes.
  void replace_pages(const std::function<void()>& repair);
  Flaws flaws() const;
  void set_flaws(Flaws flaws);

 private:
  friend class Change;

  // Members that are behind may have the only good copy of an old page, so they are read while the
  // volume is being opened.
  class Lenders {
   public:
    Lenders(Roster& roster, const Assembly& assembly, const std::vector<Disk>& sources);
    void dismiss();

   private:
    Members members_;
  };

  // Says whether the log held any record.
  bool replay_log(const PoolState& state, bool may_lose);
  void clean_ahead();
  void load_damage();
  std::uint64_t lost_pages_to_save() const;
  bool has_unsaved_damage() const;
  void save_damage();
  void accept_repair(Flaws flaws);

  std::vector<SegmentId> confirm_unused();
  // These need `commit_mutex_`.
  bool can_log() const;
  void run_sync();
  // Says whether the record has become durable.
  bool log_record(const SegmentChanges& segments, const Bytes& record, unsigned copies);
  // `earlier` has been saved for a record that came to nothing.
  void run_commit(bool twice, bool closing, const SegmentChanges& earlier = {});
  void check_new_stripes(const SegmentChanges& changes) const;
  void finish_unpublished();
  void write_and_flush(const PageCommit& pages);
  void publish(const Root& root, bool twice, bool closing, std::uint64_t log);
  std::uint64_t draw_log_id();

  const bool writable_;
  Store store_;
  Lenders lenders_;
  const Root opened_root_;
  PageStore pages_;
  // Syncs that had returned are lost with a record of the log.
  bool lost_records_ = false;
  const bool replayed_;
  SyncLog log_{store_};
  const bool is_new_;
  Database database_;
  Settings settings_;
  Catalog catalog_;
  MetadataRoom room_;
  std::function<void(SegmentId)> recount_;
  Reclaimer no_reclaimer_;
  Reclaimer* reclaimer_ = &no_reclaimer_;

  std::atomic<Flaws> flaws_{Flaws::kNone};
  // As the last commit had them.
  std::atomic<Flaws> saved_flaws_{Flaws::kNone};
  std::atomic<std::uint64_t> saved_lost_pages_{0};
  std::atomic<std::uint64_t> unsearched_lost_pages_{0};

  std::mutex mutex_;
  std::atomic<std::uint64_t> changes_{0};

  std::mutex commit_mutex_;
  Generation generation_;
  // Pages have changed, and segments have been freed, since the map's newest pages were repeated.
  bool has_new_root_ = false;
  std::atomic<bool> wants_repeat_{false};
  // Of `changes_`: those in the log or in a commit, and those in a commit.
  std::atomic<std::uint64_t> durable_changes_{0};
  std::atomic<std::uint64_t> committed_changes_{0};
  // The size of the metadata area in the superblocks.
  std::uint32_t published_area_ = 0;
  // That of the worst segment when the set of members last changed, if it was below zero.
  int accepted_tolerance_ = 0;
};

}  // namespace ldpcfs
