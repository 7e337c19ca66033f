// The bytes of regular files. They move outside the filesystem's lock.
#pragma once

#include <cstdint>
#include <functional>

#include "fs/base/bytes.h"
#include "fs/device/buffer.h"
#include "fs/files/types.h"

namespace ldpcfs {

struct Tables;

enum class Seek { kData, kHole };

// As the kernel does, callers keep other changes to a file away while its size is being cut.
class Contents {
 public:
  explicit Contents(Tables& tables);

  // The bytes in order, fewer only at the end of the file. Throws EIO if any of them is lost.
  Slices read(InodeId inode, std::uint64_t offset, std::uint64_t length);
  // All or nothing, also across a crash.
  // `accepted`, if given, is called under the lock once nothing can refuse the write, so that the
  // application goes on while the extents are updated. All later calls, sync() too, see the write;
  // an error after that point stops the pool.
  void write(InodeId inode, std::uint64_t offset, ByteView bytes,
             const std::function<void()>& accepted = {});

  // Throws ENOSPC unless the range would fit now. Sets nothing aside: each write takes new space.
  void allocate(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size);
  // Makes the range a hole.
  void zero(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size);
  // Throws ENXIO as lseek does.
  std::uint64_t seek(InodeId inode, std::uint64_t offset, Seek what);
  // Copies by sharing extents. Returns the bytes copied: 0 only at the end of the source.
  std::uint64_t clone(InodeId from, std::uint64_t from_offset, InodeId to, std::uint64_t to_offset,
                      std::uint64_t length);

 private:
  Tables& tables_;
};

}  // namespace ldpcfs
