// The bytes of regular files. They move outside the filesystem's lock.
#pragma once

#include <cstdint>
#include <functional>

#include "fs/base/bytes.h"
#include "fs/device/buffer.h"
#include "fs/files/access_time.h"
#include "fs/files/read_ahead.h"
#include "fs/files/types.h"

namespace ldpcfs {

struct Tables;

enum class Seek { kData, kHole };

// What a write does when only a part of it fits.
enum class Shortfall { kRefuse, kWritePart };

// As the kernel does, callers keep other changes to a file away while its size is being cut.
class Contents {
 public:
  explicit Contents(Tables& tables);

  // The bytes in order, fewer only at the end of the file. Throws EIO if any of them is lost.
  Slices read(InodeId inode, std::uint64_t offset, std::uint64_t length,
              Atime atime = Atime::kRelative);
  // Returns the bytes written, which a crash keeps or loses together. It waits for the cleaner, and
  // throws ENOSPC only if there is then no room.
  // `accepted`, if given, is called with that count under the lock once nothing can refuse the
  // write, so that the application goes on while the extents are updated. All later calls, sync()
  // too, see the write; an error after that point stops the pool.
  std::uint64_t write(InodeId inode, std::uint64_t offset, ByteView bytes,
                      Shortfall shortfall = Shortfall::kRefuse,
                      const std::function<void(std::uint64_t)>& accepted = {});

  // A writer has closed the file. This bears only on where later data is placed.
  void note_closed(InodeId inode);

  // Throws ENOSPC unless the range would fit now. Sets nothing aside: each write takes new space.
  void allocate(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size);
  // Makes the range a hole. A hole within one extent makes two of it, and so can get ENOSPC.
  void zero(InodeId inode, std::uint64_t offset, std::uint64_t length, bool keep_size);
  // Throws ENXIO as lseek does.
  std::uint64_t seek(InodeId inode, std::uint64_t offset, Seek what);
  // Copies by sharing extents. Returns the bytes copied: 0 only at the end of the source.
  std::uint64_t clone(InodeId from, std::uint64_t from_offset, InodeId to, std::uint64_t to_offset,
                      std::uint64_t length);

 private:
  Tables& tables_;
  ReadAhead read_ahead_;
};

}  // namespace ldpcfs
