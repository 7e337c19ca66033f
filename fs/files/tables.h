// The tables of the POSIX layer, which its parts share.
#pragma once

#include <atomic>
#include <mutex>

#include "fs/files/cache_watch.h"
#include "fs/files/entry_table.h"
#include "fs/files/orphans.h"
#include "fs/files/scattered_writes.h"

namespace ldpcfs {

struct Tables {
  // Gives a new volume the tables.
  static void create(Volume& volume);
  // The definitions of all tables of the pool, in the order in which they were made.
  static std::vector<std::string> schema(const Roster& roster);

  // Reads what every mount needs of them.
  static void check_readable(Volume& volume);

  // Throws EBADMSG if the volume lacks them.
  Tables(Volume& base, bool keep_atime);

  // Takes the volume's lock in order to read.
  std::unique_lock<std::mutex> view();
  Time now() const;

  // As relatime has it. The caller holds the lock.
  bool is_atime_due(const Inode& inode) const;
  // Takes the lock itself. A read does not fail because this does.
  void touch_atime(InodeId inode);

  Volume& volume;
  Store& store;
  const bool atime;
  InodeTable inodes;
  EntryTable entries;
  ExtentTable extents;
  XattrTable xattrs;
  Orphans orphans;
  CacheWatch cache_watch;
  ScatteredWrites scattered;

  // Since the pool was opened: by applications, and by relocation.
  std::atomic<std::uint64_t> bytes_written{0};
  std::atomic<std::uint64_t> bytes_moved{0};
  // Reads and writes by applications, to which background work gives way.
  std::atomic<std::uint64_t> transfers{0};
  // Of any kind, from the kernel.
  std::atomic<std::uint64_t> requests{0};
};

// A change to the tables. It is refused while pages of them are lost.
class Edit : public Change {
 public:
  Edit(Tables& tables, Purpose purpose, std::uint64_t value_bytes = 0);

  // A new inode, with all its times set.
  Inode& add(Inode inode);
  // The inode to alter, with its ctime set; and with its mtime set too.
  Inode& change(InodeId inode);
  Inode& modify(InodeId inode);

  const Time now;

 private:
  Tables& tables_;
};

}  // namespace ldpcfs
