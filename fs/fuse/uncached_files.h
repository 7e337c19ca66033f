// New files that their creator writes past the kernel's cache.
//
// Through the cache, the kernel sends two requests for a write that starts inside a page, and asks
// for a file's capabilities before its first write. tar, cp and their like create a file
// exclusively and only write it, so their descriptor bypasses the cache. As a rule nobody else
// opens the file before they close it. If somebody does, the daemon keeps the cache in step:
// - A write returns only once the kernel has dropped the pages that it touches.
// - Until then a page that a mapping writes back may predate the write, and is amended.
// - Until then the kernel is told the old size, or it might show the zeros that end a cached page.
// - Readers bypass the cache too, so that a write seldom has a page to wait for.
#pragma once

#include <fuse_lowlevel.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "fs/files/filesystem.h"

namespace ldpcfs {

// Thread-safe.
class UncachedFiles {
 public:
  using Accepted = std::function<void(std::uint64_t)>;

  // For the flags with which a file is created.
  static bool suits(int flags);
  static bool is_creator(const fuse_file_info& opened);

  // The first sets the handle, unless there are too many such files.
  void create(InodeId inode, fuse_file_info& opened);
  void open(InodeId inode, fuse_file_info& opened);
  void release(InodeId inode, const fuse_file_info& opened);

  // For a write by the creator. It calls `accepted` with the count of bytes, perhaps under the
  // volume's lock. Other threads must be serving requests meanwhile.
  void write(Filesystem& files, fuse_session* session, InodeId inode, std::uint64_t offset,
             ByteView bytes, const Accepted& accepted);
  // For pages that the kernel writes back, of any file. It writes all of them or throws.
  void write_pages(Filesystem& files, InodeId inode, std::uint64_t offset, ByteView pages,
                   const Accepted& accepted);

  // What the kernel may be told of a file, whichever it is.
  Attributes as_announced(Attributes file);

 private:
  struct File {
    // Somebody else has opened it.
    std::atomic<bool> shared{false};
    std::atomic<std::uint64_t> announced_size{UINT64_MAX};

    // Orders the creator's writes and the kernel's pages. Taken before the volume's lock.
    std::mutex mutex;
    // The write whose pages are being dropped. The kernel sends a file one write at a time.
    std::uint64_t unsettled_offset = 0;
    ByteView unsettled;
  };

  // Null if it is not such a file.
  std::shared_ptr<File> find(InodeId inode);

  // No other lock is taken under it.
  std::mutex mutex_;
  std::unordered_map<InodeId, std::shared_ptr<File>> files_;
};

}  // namespace ldpcfs
