// An open pool, mounted or not: what commands, the daemon and tests hold. Warnings go to log().
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "fs/device/host.h"
#include "fs/files/filesystem.h"
#include "fs/maintenance/admin.h"
#include "fs/maintenance/find_absent.h"
#include "fs/maintenance/job.h"
#include "fs/maintenance/status.h"
#include "fs/maintenance/upgrade.h"

namespace ldpcfs {

struct CreateOptions {
  std::vector<std::string> disks;
  std::string code = "ldpc";
  std::optional<unsigned> parity;
  // Caps each directory member; 0 for no cap.
  std::uint64_t size = 0;
  std::string label;
  bool force = false;
  // Owns the root directory.
  Caller owner;
};

struct OpenOptions {
  // Given one, the other members are looked for; given several, exactly those are used.
  std::vector<std::string> disks;
  // Nothing is written, not even healed blocks.
  bool read_only = false;
  // Opens for writing, and goes on taking changes, even without a majority of the members.
  bool allow_minority = false;
  // Opens even though more members are missing than the data tolerates.
  bool allow_damage = false;
  // Goes on without pages of metadata that are bad on every member. With `read_only` it looks for
  // all of them; else only for those that opening needs.
  bool salvage = false;
  // The fsck that is to follow, if any. Its sources may have such pages, and its spares and `force`
  // say which absent members the owner has given up.
  JobRequest fsck;
  bool atime = true;
  // Without threads all I/O happens inside the caller's calls, in a repeatable order.
  bool threads = true;
  // May be empty.
  FindAbsent find_absent;
  // Upkeep rewrites fragmented files while the pool is idle.
  bool defragment = true;
};

// The id, as in PoolStatus, of the pool that `disk` belongs to. Takes no lock; throws as
// Host::open does, or ENOENT if the disk bears no superblock.
std::string identify_pool(Host& host, const std::string& disk);

// Thread-safe.
class Pool {
 public:
  // Refuses bad input before it writes anything, and takes back what it wrote if it fails later.
  static PoolStatus create(Host& host, const CreateOptions& options);

  // `host` must outlive the pool. Throws Error(EBUSY) if another process has a member. Opened for
  // writing, it finishes interrupted deletions and gives returned members the current metadata.
  Pool(Host& host, const OpenOptions& options);
  // Commits nothing: without close(), this is a crash.
  ~Pool();

  Filesystem& files();
  PoolStatus status();

  // One job runs at a time. One that restores parity makes the other wait; any other gets EBUSY.
  // Bad requests are refused before anything is changed.
  JobReport run(const JobRequest& request, const JobObserver& observer = {});
  // It is no job, and may run beside one.
  UpgradeReport upgrade();
  AdminReport administer(const AdminRequest& request);
  // Oldest first.
  std::vector<Event> history();
  // The status gives these for the member of this id from now on, also when it is missing.
  void remember_disk(const std::string& member, const std::string& model,
                     const std::string& serial);

  // Starts the threads that commit on time and call upkeep(). For a mounted pool.
  void start_background();
  // One step of upkeep: takes back members that have returned, uses spares, resumes jobs that a
  // crash cut off, defragments and cleans. Returns whether it found work.
  bool upkeep();

  // The jobs stop soon, to go on at the next mount, and later ones are refused.
  void begin_closing();
  // Stops background work and jobs, frees files that have no name, and commits. No other call may
  // be running but run(), and none may follow. The members are released on destruction.
  void close();

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace ldpcfs
