#include "fs/fuse/uncached_files.h"

#include <fcntl.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/finally.h"

namespace ldpcfs {
namespace {

// MappedFiles and OverlayCopies set others, and never on such a descriptor.
constexpr std::uint64_t kCreatorHandle = 3;
// Each may keep a thread waiting for the kernel. With those of MappedFiles, they must be fewer than
// the Dispatcher has.
constexpr std::size_t kMostUncachedFiles = 8;

}  // namespace

bool UncachedFiles::suits(int flags) {
  return (flags & (O_ACCMODE | O_CREAT | O_EXCL | O_APPEND | O_DIRECT)) ==
         (O_WRONLY | O_CREAT | O_EXCL);
}

bool UncachedFiles::is_creator(const fuse_file_info& opened) {
  return opened.fh == kCreatorHandle;
}

void UncachedFiles::create(InodeId inode, fuse_file_info& opened) {
  const std::lock_guard lock(mutex_);
  if (files_.size() < kMostUncachedFiles) {
    files_.emplace(inode, std::make_shared<File>());
    opened.fh = kCreatorHandle;
    opened.direct_io = 1;
  }
}

void UncachedFiles::open(InodeId inode, fuse_file_info& opened) {
  if (const std::shared_ptr<File> file = find(inode)) {
    file->shared = true;
    opened.direct_io = (opened.flags & O_ACCMODE) == O_RDONLY ? 1 : 0;
  }
}

void UncachedFiles::release(InodeId inode, const fuse_file_info& opened) {
  if (is_creator(opened)) {
    const std::lock_guard lock(mutex_);
    files_.erase(inode);
  }
}

std::shared_ptr<UncachedFiles::File> UncachedFiles::find(InodeId inode) {
  const std::lock_guard lock(mutex_);
  const auto found = files_.find(inode);
  return found == files_.end() ? nullptr : found->second;
}

void UncachedFiles::write(Filesystem& files, fuse_session* session, InodeId inode,
                          std::uint64_t offset, ByteView bytes, const Accepted& accepted) {
  const std::shared_ptr<File> file = find(inode);
  if (!file) {
    throw Error(EBADF);
  }
  const std::uint64_t old_size = files.properties().get(inode).size;
  bool shared = false;
  std::unique_lock lock(file->mutex);
  const Finally settled([&] {
    if (!lock.owns_lock()) {
      lock.lock();
    }
    file->unsettled = {};
    file->announced_size = UINT64_MAX;
  });
  // Whoever opens the file after this has been called can read only the new bytes.
  const auto answer_if_alone = [&](std::uint64_t count) {
    shared = file->shared;
    if (shared) {
      file->announced_size = old_size;
    } else {
      accepted(count);
    }
  };
  const std::uint64_t count =
      files.contents().write(inode, offset, bytes, Shortfall::kWritePart, answer_if_alone);
  if (!shared) {
    return;
  }
  file->unsettled_offset = offset;
  file->unsettled = bytes.first(count);
  lock.unlock();
  // The kernel waits for reads of these pages, and writes those that are dirty.
  fuse_lowlevel_notify_inval_inode(session, static_cast<fuse_ino_t>(inode),
                                   static_cast<off_t>(offset), static_cast<off_t>(count));
  lock.lock();
  file->announced_size = UINT64_MAX;
  accepted(count);
}

void UncachedFiles::write_pages(Filesystem& files, InodeId inode, std::uint64_t offset,
                                ByteView pages, const Accepted& accepted) {
  const std::shared_ptr<File> file = find(inode);
  std::unique_lock<std::mutex> lock;
  Bytes amended;
  if (file) {
    lock = std::unique_lock(file->mutex);
    const std::uint64_t start = file->unsettled_offset;
    const std::uint64_t from = std::max(offset, start);
    const std::uint64_t to = std::min(offset + pages.size(), start + file->unsettled.size());
    if (from < to) {
      amended.assign(pages.begin(), pages.end());
      std::ranges::copy(file->unsettled.subspan(from - start, to - from), &amended[from - offset]);
      pages = amended;
    }
  }
  files.contents().write(inode, offset, pages, Shortfall::kRefuse, accepted);
}

Attributes UncachedFiles::as_announced(Attributes file) {
  if (const std::shared_ptr<File> found = find(file.inode)) {
    file.size = std::min<std::uint64_t>(file.size, found->announced_size);
  }
  return file;
}

}  // namespace ldpcfs
