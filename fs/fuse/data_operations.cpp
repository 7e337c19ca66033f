// Requests about the bytes of files.
//
// The kernel's cache is write-through: write() returns after the Filesystem has taken the bytes,
// so a full pool fails that very call, and the next commit holds them. There is no handler for
// flush or for locks; the kernel then sends no flush, and keeps flock and fcntl locks itself.
#include <fcntl.h>
#include <linux/falloc.h>

#include <algorithm>
#include <climits>
#include <string>
#include <vector>

#include "fs/base/error.h"
#include "fs/files/file_flags.h"
#include "fs/fuse/call.h"
#include "fs/fuse/privileges.h"

namespace ldpcfs {
namespace {

// The reply counts the copied bytes in 32 bits.
constexpr std::uint64_t kMaxCopyBytes = kGiB;

// The Filesystem needs no notice of opening: the kernel's reference keeps an open file alive.
void on_open(Call& call, fuse_ino_t inode, fuse_file_info* opened) {
  const InodeId id{inode};
  if ((opened->flags & O_ACCMODE) != O_RDONLY) {
    const Attributes file = call.files().properties().get(id);
    if ((opened->flags & O_APPEND) != 0) {
      check_may_add(file);
    } else {
      check_may_alter(file);
    }
  }
  MappedFiles& mapped = call.connection().mapped;
  mapped.open(id, *opened);
  // A read from the kernel's cache would not move the access time.
  opened->keep_cache = mapped.take_refusal(id) || call.atime(opened) == Atime::kStrict ? 0 : 1;
  if (fuse_reply_open(call.answer(), opened) != 0) {
    mapped.release(id, *opened);
  }
}

void on_release(Call& call, fuse_ino_t inode, fuse_file_info* opened) {
  call.connection().mapped.release(InodeId{inode}, *opened);
  call.connection().copies.release(InodeId{inode}, *opened);
  if ((opened->flags & O_ACCMODE) != O_RDONLY) {
    call.files().contents().note_closed(InodeId{inode});
  }
  call.succeed();
}

void on_read(Call& call, fuse_ino_t inode, std::size_t size, off_t offset, fuse_file_info* opened) {
  const Slices slices =
      call.files().contents().read(InodeId{inode}, offset, size, call.atime(opened));
  // The reply's header takes one of the vectors.
  if (slices.size() >= IOV_MAX) {
    std::string joined;
    for (const Slice& slice : slices) {
      joined.append(text_of(slice.bytes));
    }
    fuse_reply_buf(call.answer(), joined.data(), joined.size());
    return;
  }
  std::vector<iovec> vectors;
  vectors.reserve(slices.size());
  for (const Slice& slice : slices) {
    vectors.push_back({const_cast<std::byte*>(slice.bytes.data()), slice.bytes.size()});
  }
  if (vectors.empty()) {
    call.succeed();
  } else {
    fuse_reply_iov(call.answer(), vectors.data(), static_cast<int>(vectors.size()));
  }
}

void on_write(Call& call, fuse_ino_t inode, const char* bytes, std::size_t size, off_t offset,
              fuse_file_info* opened) {
  drop_privileges_for_write(call, InodeId{inode}, *opened);
  // The kernel takes a short count for such pages as success, and would drop the rest.
  const Shortfall shortfall = opened->writepage == 0 ? Shortfall::kWritePart : Shortfall::kRefuse;
  try {
    call.files().contents().write(
        InodeId{inode}, offset, bytes_of({bytes, size}), shortfall,
        [&](std::uint64_t count) { fuse_reply_write(call.answer(), count); });
  } catch (const Error&) {
    if (opened->writepage != 0) {
      call.connection().mapped.note_refused_page(InodeId{inode});
    }
    throw;
  }
}

void on_fsync(Call& call, fuse_ino_t /*inode*/, int /*data_only*/, fuse_file_info* /*opened*/) {
  call.files().sync();
  call.succeed();
}

void on_fallocate(Call& call, fuse_ino_t inode, int mode, off_t offset, off_t length,
                  fuse_file_info* /*opened*/) {
  const bool keep_size = (mode & FALLOC_FL_KEEP_SIZE) != 0;
  const int action = mode & ~FALLOC_FL_KEEP_SIZE;
  if (action != 0 && action != FALLOC_FL_PUNCH_HOLE && action != FALLOC_FL_ZERO_RANGE) {
    throw Error(EOPNOTSUPP);
  }
  drop_privileges(call, InodeId{inode});
  if (action == 0) {
    call.files().contents().allocate(InodeId{inode}, offset, length, keep_size);
  } else {
    call.files().contents().zero(InodeId{inode}, offset, length, keep_size);
  }
  call.sync_change();
  call.succeed();
}

void on_lseek(Call& call, fuse_ino_t inode, off_t offset, int whence, fuse_file_info* /*opened*/) {
  if (whence != SEEK_DATA && whence != SEEK_HOLE) {
    throw Error(EINVAL);
  }
  if (offset < 0) {
    throw Error(ENXIO);
  }
  const std::uint64_t found = call.files().contents().seek(
      InodeId{inode}, offset, whence == SEEK_DATA ? Seek::kData : Seek::kHole);
  fuse_reply_lseek(call.answer(), static_cast<off_t>(found));
}

void on_copy_file_range(Call& call, fuse_ino_t from, off_t from_offset, fuse_file_info* /*source*/,
                        fuse_ino_t to, off_t to_offset, fuse_file_info* /*target*/,
                        std::size_t length, int /*flags*/) {
  drop_privileges(call, InodeId{to});
  const std::uint64_t copied =
      call.files().contents().clone(InodeId{from}, from_offset, InodeId{to}, to_offset,
                                    std::min<std::uint64_t>(length, kMaxCopyBytes));
  call.sync_change();
  fuse_reply_write(call.answer(), copied);
}

}  // namespace

void add_data_operations(fuse_lowlevel_ops& operations) {
  operations.open = Guarded<on_open>::run;
  operations.release = Guarded<on_release>::run;
  operations.read = Guarded<on_read>::run;
  operations.write = Guarded<on_write>::run;
  operations.fsync = Guarded<on_fsync>::run;
  operations.fsyncdir = Guarded<on_fsync>::run;
  operations.fallocate = Guarded<on_fallocate>::run;
  operations.lseek = Guarded<on_lseek>::run;
  operations.copy_file_range = Guarded<on_copy_file_range>::run;
}

}  // namespace ldpcfs
