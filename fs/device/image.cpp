#include "fs/device/image.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/btrfs.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>

#include "fs/base/bytes.h"
#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/extents.h"
#include "fs/device/foreign_use.h"
#include "fs/device/partition_table.h"
#include "fs/device/paths.h"
#include "fs/device/system_device.h"
#include "fs/device/timed_calls.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

constexpr mode_t kImageMode = 0600;

bool has_type(const struct statfs& filesystem, std::uint32_t magic) {
  return static_cast<std::uint32_t>(filesystem.f_type) == magic;
}

bool is_in_memory(const struct statfs& filesystem) {
  return has_type(filesystem, TMPFS_MAGIC) || has_type(filesystem, RAMFS_MAGIC);
}

bool may_share_blocks(const struct statfs& filesystem) {
  return !is_in_memory(filesystem) && !has_type(filesystem, EXT4_SUPER_MAGIC);
}

// `blocks` of the filesystem, in bytes. One without a size limit has the machine's memory.
std::uint64_t bytes_of_blocks(const struct statfs& filesystem, std::uint64_t blocks) {
  if (filesystem.f_blocks == 0 && is_in_memory(filesystem)) {
    return static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES)) * ::sysconf(_SC_PAGESIZE);
  }
  return blocks * (filesystem.f_frsize != 0 ? filesystem.f_frsize : filesystem.f_bsize);
}

// A filesystem may be larger than its largest file (16 TiB on ext4). lseek refuses to go past that.
std::uint64_t largest_image(int fd, std::uint64_t limit) {
  std::uint64_t reachable = 0;
  std::uint64_t beyond = limit / kBlockBytes + 1;
  for (std::uint64_t block = beyond - 1; reachable + 1 < beyond; block = (reachable + beyond) / 2) {
    if (::lseek(fd, static_cast<off_t>(block * kBlockBytes), SEEK_SET) >= 0) {
      reachable = block;
    } else {
      beyond = block;
    }
  }
  return reachable * kBlockBytes;
}

struct statfs filesystem_of(int fd, const std::string& directory) {
  struct statfs filesystem {};
  if (::fstatfs(fd, &filesystem) != 0) {
    throw_errno("cannot measure " + shell_word(directory));
  }
  return filesystem;
}

// The capacity is no less than `least`, if a file can be that long.
void measure_image(int fd, const struct statfs& filesystem, std::uint64_t least, DeviceInfo& info) {
  const std::uint64_t whole = bytes_of_blocks(filesystem, filesystem.f_blocks);
  info.capacity = largest_image(fd, std::max(whole, least));
  info.out_of_reach = minus(whole, info.capacity) / kBlockBytes * kBlockBytes;
}

void sync_directory(const std::string& directory) {
  const Descriptor folder(::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  // EINVAL: this filesystem has no directories to flush.
  if (!folder || (::fsync(folder.get()) != 0 && errno != EINVAL)) {
    throw_errno("cannot flush " + shell_word(directory));
  }
}

class Image final : public SystemDevice {
 public:
  Image(Descriptor descriptor, DeviceInfo info, const struct stat& status, bool may_share)
      : SystemDevice(std::move(descriptor), std::move(info)),
        file_(image_path(this->info().path)),
        opened_(status),
        may_share_(may_share) {}

  // Filesystems wait regardless: for their server, their own metadata, or room in the disk's queue.
  bool starts_without_waiting(Request::Op /*op*/) const override {
    return false;
  }

  void erase() override {
    struct stat status {};
    if (find(status) != 0) {
      return;
    }
    if (::unlink(file_.c_str()) != 0) {
      throw_errno("cannot remove " + shell_word(file_));
    }
    sync_directory(info().path);
  }

  void remeasure() override {
    const struct statfs filesystem = filesystem_of(fd(), info().path);
    change_info([&](DeviceInfo& info) { measure_image(fd(), filesystem, info.capacity, info); });
  }

 private:
  enum class Blocks { kAll, kZeros };

  bool grows() const override {
    return true;
  }

  int reserve(std::uint64_t offset, std::uint64_t length) override {
    // Asked each time, since a copy or a snapshot may be made at any moment.
    const ExtentMap extents = may_share_ ? map_extents(fd(), {offset, length}) : ExtentMap();
    for (const ByteRange& shared : extents.shared) {
      if (const int error = rewrite(shared, Blocks::kAll); error != 0) {
        return error;
      }
    }
    // A full XFS refuses to allocate even what is allocated.
    if (extents.allocated) {
      return 0;
    }
    const int error = allocate(0, offset, length);
    // Without fallocate, whatever reads as zeros may be a hole.
    return error == EOPNOTSUPP ? rewrite({offset, length}, Blocks::kZeros) : error;
  }

  // Without hole punching the space stays with the image, which will use it again.
  int release(std::uint64_t offset, std::uint64_t length) override {
    return allocate(FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length);
  }

  int check(Request& request) override {
    const std::uint64_t least_size = std::max<std::uint64_t>(opened_.st_size, written_end());
    struct stat status {};
    if (const int error = find(status); error != 0) {
      return error;
    }
    if (static_cast<std::uint64_t>(status.st_size) < least_size) {
      return ESTALE;
    }
    struct statfs filesystem {};
    if (::fstatfs(fd(), &filesystem) != 0) {
      return errno;
    }
    request.available = std::min(bytes_of_blocks(filesystem, filesystem.f_bavail), info().capacity);
    request.held = static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE;
    return 0;
  }

  // Our descriptor keeps both numbers from being given to another file.
  int find(struct stat& status) const {
    if (::lstat(file_.c_str(), &status) != 0) {
      return errno;
    }
    return is_same_file(status, opened_) ? 0 : ESTALE;
  }

  int allocate(int mode, std::uint64_t offset, std::uint64_t length) const {
    while (::fallocate(fd(), mode, static_cast<off_t>(offset), static_cast<off_t>(length)) != 0) {
      if (errno != EINTR) {
        return errno == ENOSYS ? EOPNOTSUPP : errno;
      }
    }
    return 0;
  }

  // Writing a block back as it is gives the image a block of its own there.
  int rewrite(ByteRange range, Blocks which) {
    const Buffer buffer = BufferPool().take(kMiB);
    for (std::uint64_t done = 0; done < range.length; done += kMiB) {
      const ByteRange step{range.offset + done, std::min(kMiB, range.length - done)};
      const WriteGate::PassPtr pass = gate().enter_to_rewrite(step);
      // A write that has timed out has left the gate, but may still be running.
      const int error = hung() ? ETIMEDOUT : rewrite_step(step, which, buffer.get());
      if (error != 0) {
        return error;
      }
    }
    return 0;
  }

  // A block that cannot be read is left as it is.
  int rewrite_step(ByteRange step, Blocks which, std::byte* buffer) {
    Request request{.offset = step.offset, .length = step.length, .data = buffer};
    complete(request);
    if (request.error == EIO) {
      int error = 0;
      for (std::uint64_t done = 0; step.length > kBlockBytes && done < step.length && error == 0;
           done += kBlockBytes) {
        error = rewrite_step({step.offset + done, kBlockBytes}, which, buffer);
      }
      return error;
    }
    return request.error != 0 ? request.error : write_back(request, which);
  }

  int write_back(const Request& read, Blocks which) {
    const std::array<std::byte, kBlockBytes> zeros{};
    for (std::uint64_t start = 0; start < read.length;) {
      std::uint64_t end = which == Blocks::kAll ? read.length : start;
      while (end < read.length && std::equal(zeros.begin(), zeros.end(), read.data + end)) {
        end += kBlockBytes;
      }
      if (end > start) {
        Request write{.op = Request::Op::kWrite,
                      .offset = read.offset + start,
                      .length = end - start,
                      .data = read.data + start};
        complete(write);
        if (write.error != 0) {
          return write.error;
        }
      }
      start = end + kBlockBytes;
    }
    return 0;
  }

  std::string file_;
  struct stat opened_;
  bool may_share_;
};

Error no_member_in(const std::string& directory) {
  return {ENOENT, fmt::format("{} holds no member of a pool; if it is a disk's mount point, mount "
                              "the disk first",
                              shell_word(directory))};
}

Descriptor open_locked(const std::string& directory, int flags, Access access) {
  const std::string file = image_path(directory);
  // O_NONBLOCK, lest a FIFO of that name hold us.
  Descriptor image(::open(file.c_str(), flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, kImageMode));
  if (!image && errno == ENOENT) {
    throw no_member_in(directory);
  }
  if (!image && errno != ELOOP) {
    throw_errno("cannot open " + shell_word(file));
  }
  if (!image || !S_ISREG(status_of(image.get(), file).st_mode)) {
    throw Error(EINVAL, shell_word(file) + " is not a regular file, so it cannot be a member");
  }
  if (!try_lock_disk(image.get(), access, file)) {
    throw Error(EBUSY, shell_word(directory) +
                           " is in use: its pool is mounted, or another command is at work on it");
  }
  return image;
}

void refuse_reused_image(const Descriptor& image, const std::string& directory) {
  choose_caching(image.get(), /*direct=*/false);
  const std::string proof = foreign_use(image.get());
  if (!proof.empty() && read_table(image.get()).kind == TableState::Kind::kOurs) {
    throw Error(ENOENT, fmt::format("{0} is the copy of a whole disk; attach it with `losetup "
                                    "--find --show {0}`, and name that device",
                                    shell_word(image_path(directory))));
  }
  if (!proof.empty()) {
    throw Error(ENOENT,
                fmt::format("{} holds no member of a pool: {} bears {}. If it was one, move "
                            "that file away and run `ldpcfs replace`",
                            shell_word(directory), kImageName, proof));
  }
}

DevicePtr make_image(Descriptor image, const std::string& directory) {
  const struct stat status = status_of(image.get(), directory);
  const struct statfs filesystem = filesystem_of(image.get(), directory);
  DeviceInfo info;
  info.path = directory;
  info.identity = fmt::format("file {}:{}", status.st_dev, status.st_ino);
  // An image that was copied to a smaller filesystem keeps the addresses that it has.
  measure_image(image.get(), filesystem, round_up(status.st_size, kBlockBytes), info);
  info.filesystem = filesystem_number(image.get());
  info.in_memory = is_in_memory(filesystem);
  const dev_t device = info.in_memory ? 0 : device_under(status.st_dev, directory);
  info.rotational = !info.in_memory && is_rotational(device);
  choose_caching(image.get(), !info.in_memory);
  return std::make_shared<Image>(std::move(image), std::move(info), status,
                                 may_share_blocks(filesystem));
}

// On btrfs a reservation holds only where the file is overwritten in place, and one bad sector
// would otherwise fail its checksums before ours can mend it. Other filesystems refuse the flag.
void forbid_copy_on_write(int fd) {
  int flags = 0;
  if (::ioctl(fd, FS_IOC_GETFLAGS, &flags) == 0) {
    flags = (flags & ~FS_COMPR_FL) | FS_NOCOW_FL;
    ::ioctl(fd, FS_IOC_SETFLAGS, &flags);
  }
}

}  // namespace

std::string image_path(const std::string& directory) {
  return child_path(directory, kImageName);
}

bool holds_image(const std::string& directory) {
  struct stat status {};
  return ::lstat(image_path(directory).c_str(), &status) == 0 && S_ISREG(status.st_mode) &&
         status.st_size > 0;
}

DevicePtr open_image(const std::string& directory, Access access) {
  const std::string path = resolved_path(directory);
  Descriptor image = open_locked(path, access == Access::kWrite ? O_RDWR : O_RDONLY, access);
  if (status_of(image.get(), path).st_size == 0) {
    throw no_member_in(path);
  }
  refuse_reused_image(image, path);
  return make_image(std::move(image), path);
}

DevicePtr create_image(const std::string& directory) {
  const std::string path = resolved_path(directory);
  note_progress();
  Descriptor image = open_locked(path, O_RDWR | O_CREAT, Access::kWrite);
  // Another command may have come between the vetting and the lock.
  if (status_of(image.get(), path).st_size != 0) {
    throw Error(EEXIST, shell_word(path) + " already holds a member of a pool");
  }
  // Filesystems without modes refuse this.
  ::fchmod(image.get(), kImageMode);
  forbid_copy_on_write(image.get());
  if (::fsync(image.get()) != 0) {
    throw_errno("cannot flush " + shell_word(image_path(path)));
  }
  sync_directory(path);
  return make_image(std::move(image), path);
}

std::uint64_t filesystem_number(int fd) {
  // Each btrfs subvolume has a device number of its own.
  struct statfs filesystem {};
  btrfs_ioctl_fs_info_args btrfs{};
  if (::fstatfs(fd, &filesystem) == 0 && has_type(filesystem, BTRFS_SUPER_MAGIC) &&
      ::ioctl(fd, BTRFS_IOC_FS_INFO, &btrfs) == 0) {
    return checksum(std::as_bytes(std::span(btrfs.fsid)), 0) | 1;
  }
  return status_of(fd, "a member's filesystem").st_dev;
}

}  // namespace ldpcfs
