#include "fs/device/block_device.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/fs.h>
#include <linux/major.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <random>
#include <thread>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/disk_layout.h"
#include "fs/device/foreign_use.h"
#include "fs/device/paths.h"
#include "fs/device/signature.h"
#include "fs/device/system_device.h"
#include "fs/device/timed_calls.h"
#include "fs/device/topology.h"

namespace ldpcfs {
namespace {

// udev holds a shared lock on a device for the moment in which it examines it.
constexpr int kLockAttempts = 50;
constexpr std::chrono::milliseconds kLockPause{20};

// 0 once the disk is unplugged or the loop device is detached.
std::uint64_t block_device_bytes(int fd) {
  std::uint64_t bytes = 0;
  return ::ioctl(fd, BLKGETSIZE64, &bytes) == 0 ? bytes / kBlockBytes * kBlockBytes : 0;
}

PartitionTable condition_of(const TableState& table) {
  if (table.kind != TableState::Kind::kOurs) {
    return PartitionTable::kLost;
  }
  return table.is_sound() ? PartitionTable::kSound : PartitionTable::kUnsound;
}

class BlockDevice final : public SystemDevice {
 public:
  BlockDevice(Descriptor descriptor, DeviceInfo info, dev_t number)
      : SystemDevice(std::move(descriptor), std::move(info)),
        number_(number),
        has_backing_file_(major(number) == LOOP_MAJOR && !has_lost_backing_file(number)),
        rests_on_nbd_(rests_on_nbd(number)) {}

  // A flush always waits, and the page cache's read-ahead may. The NBD driver sends to its socket
  // from the thread that submits.
  bool starts_without_waiting(Request::Op op) const override {
    return (op == Request::Op::kRead || op == Request::Op::kWrite) && is_direct() && !rests_on_nbd_;
  }

  void erase() override {
    if (has_table() && read_table(fd()).kind != TableState::Kind::kForeign) {
      erase_table(fd(), info().path);
      forget_partitions(fd(), info().path);
    }
  }

  void remeasure() override {
    const std::uint64_t bytes = measure();
    if (bytes > info().capacity) {
      change_info([&](DeviceInfo& info) { info.capacity = bytes; });
    }
  }

  void partition(std::uint64_t least) override {
    const std::uint64_t bytes = partition_bytes(fd());
    if (!takes_partitions(number_) || bytes < std::max<std::uint64_t>(least, 1)) {
      return;
    }
    // A spare from before `upgrade` keeps its layout: its superblocks would outrank the table.
    if (!has_table() && has_superblock(fd(), 0)) {
      return;
    }
    // First, so that erase() takes back a table that was written in part.
    change_info([&](DeviceInfo& info) {
      info.capacity = bytes;
      info.table = PartitionTable::kSound;
    });
    write_table(fd(), {}, info().path);
  }

  unsigned check_table() override {
    return has_table() ? read_table(fd()).damaged_copies : 0;
  }

  void mend_table() override {
    if (!has_table()) {
      return;
    }
    const TableState table = read_table(fd());
    if (table.kind == TableState::Kind::kForeign) {
      throw Error(EEXIST, fmt::format("{} was partitioned anew while the pool held it; run `ldpcfs "
                                      "replace` before the new partitions are used",
                                      shell_word(info().path)));
    }
    // The backup would go where the member's last bytes may be.
    if (partition_bytes(fd()) < info().capacity) {
      throw Error(ENODEV, shell_word(info().path) + " has shrunk");
    }
    if (!table.is_sound()) {
      write_table(fd(), table, info().path);
      change_info([&](DeviceInfo& info) { info.table = condition_of(read_table(fd())); });
    }
  }

 private:
  bool has_table() const {
    return info().table != PartitionTable::kNone;
  }

  std::uint64_t measure() const {
    return has_table() ? partition_bytes(fd()) : block_device_bytes(fd());
  }

  bool grows() const override {
    return false;
  }

  int reserve(std::uint64_t offset, std::uint64_t length) override {
    return offset <= info().capacity && length <= info().capacity - offset ? 0 : ENOSPC;
  }

  int release(std::uint64_t offset, std::uint64_t length) override {
    if (reserve(offset, length) != 0) {
      return EINVAL;
    }
    std::array<std::uint64_t, 2> range = {position_of(offset), length};
    return ::ioctl(fd(), BLKDISCARD, range.data()) == 0 ? 0 : errno;
  }

  // The path is not looked up: udev remakes its links at will, and the disk would be found again
  // under any name.
  int check(Request& request) override {
    if (block_device_bytes(fd()) < position_of(info().capacity)) {
      // A disk may lose what its member has given up.
      const std::uint64_t left = measure();
      if (request.offset == 0 || left < request.offset) {
        return ENODEV;
      }
      change_info([&](DeviceInfo& info) { info.capacity = left; });
    }
    if (has_backing_file_ && has_lost_backing_file(number_)) {
      return ENOENT;
    }
    request.available = info().capacity;
    request.held = 0;
    return 0;
  }

  dev_t number_;
  bool has_backing_file_;
  bool rests_on_nbd_;
};

Error block_device_busy(const std::string& path) {
  return {EBUSY, fmt::format("{0} is in use: it is mounted, or a pool or another program holds it; "
                             "see `lsblk {0}`",
                             shell_word(path))};
}

Descriptor open_node(const std::string& path, int flags) {
  Descriptor device(::open(path.c_str(), flags | O_CLOEXEC));
  if (!device && errno == EBUSY) {
    throw block_device_busy(path);
  }
  if (!device && errno != ENXIO && errno != ENOMEDIUM) {
    throw_errno("cannot open " + shell_word(path));
  }
  if (!device || block_device_bytes(device.get()) == 0) {
    throw Error(ENOENT, shell_word(path) + " has no disk behind it");
  }
  return device;
}

// Linux lets a read-only device be opened for writing, and fails the writes.
void require_writable(const Descriptor& device, const std::string& path) {
  int read_only = 0;
  if (::ioctl(device.get(), BLKROGET, &read_only) == 0 && read_only != 0) {
    throw Error(EROFS, shell_word(path) + " is a read-only device");
  }
}

// Readers exclude each other too, but most are gone in a moment. The wait is of random length, so
// that two which each hold a disk that the other wants do not give up together.
Descriptor claim_for_reading(const std::string& path) {
  std::random_device entropy;
  int attempts_left = std::uniform_int_distribution(kLockAttempts / 2, kLockAttempts)(entropy);
  while (true) {
    try {
      return open_node(path, O_RDONLY | O_EXCL);
    } catch (const Error& error) {
      if (error.code() != EBUSY || --attempts_left == 0) {
        throw;
      }
    }
    std::this_thread::sleep_for(kLockPause);
    note_progress();
  }
}

// O_EXCL is what holds the device. flock only finds those that are at work on it without O_EXCL,
// and is not kept: udev ignores a disk for as long as it cannot get a shared lock.
Descriptor open_claimed_node(const std::string& path, Access access) {
  if (access == Access::kPeek) {
    return open_node(path, O_RDONLY);
  }
  const bool writing = access == Access::kWrite;
  Descriptor device = writing ? open_node(path, O_RDWR | O_EXCL) : claim_for_reading(path);
  if (writing) {
    require_writable(device, path);
  }
  for (int attempt = 1; !try_lock_disk(device.get(), access, path); ++attempt) {
    if (attempt == kLockAttempts) {
      throw block_device_busy(path);
    }
    std::this_thread::sleep_for(kLockPause);
    note_progress();
  }
  ::flock(device.get(), LOCK_UN);
  return device;
}

bool allows_direct_io(const Descriptor& device) {
  return sector_bytes(device.get()) <= kBlockBytes;
}

// It reads past the page cache, in which a bad sector spoils its neighbours, and leaves the
// descriptor buffered. A device that we would give no table may hold the copy of a whole disk.
DiskLayout layout_of(const Descriptor& device) {
  if (!allows_direct_io(device)) {
    return {};
  }
  choose_caching(device.get(), true);
  DiskLayout layout = read_disk_layout(device.get());
  choose_caching(device.get(), false);
  return layout;
}

// The whole disk if `path` names our partition on it, and else `path`.
std::string whole_disk_if_ours(const std::string& path) {
  const std::optional<std::string> whole = disk_around(path, kPartitionStart);
  const Descriptor disk(whole ? ::open(whole->c_str(), O_RDONLY | O_CLOEXEC) : -1);
  if (!whole || !disk) {
    return path;
  }
  const TableState::Kind kind = layout_of(disk).table.kind;
  return kind == TableState::Kind::kOurs || kind == TableState::Kind::kReleased ? *whole : path;
}

Error released_device(const std::string& path) {
  return {ENOENT, fmt::format("{} holds no member of a pool: its partition table was erased, as by "
                              "wipefs. If that was a mistake, `ldpcfs mount -o rescue` reads it; "
                              "docs/recovery.md tells how to give it back to its pool",
                              shell_word(path))};
}

void refuse_reused_device(const Descriptor& device, const DiskLayout& layout,
                          const std::string& path) {
  const std::string proof = foreign_use(device.get(), layout);
  if (!proof.empty()) {
    throw Error(ENOENT, fmt::format("{0} holds no member of a pool: it bears {1}. If it was one, "
                                    "give the pool another disk with `ldpcfs replace`, or erase "
                                    "what it holds now with `wipefs -a {0}`",
                                    shell_word(path), proof));
  }
}

DevicePtr make_block_device(Descriptor device, const DiskLayout& layout, const std::string& path) {
  const dev_t number = status_of(device.get(), path).st_rdev;
  DeviceInfo info;
  // The last link is kept: a name in /dev/disk/by-id outlasts the one that it points to.
  info.path = child_path(resolved_parent(path), path.substr(path.rfind('/') + 1));
  info.identity = fmt::format("block {}:{}", major(number), minor(number));
  info.capacity =
      layout.partitioned ? partition_bytes(device.get()) : block_device_bytes(device.get());
  info.table = layout.partitioned ? condition_of(layout.table) : PartitionTable::kNone;
  info.rotational = is_rotational(number);
  choose_caching(device.get(), allows_direct_io(device));
  return std::make_shared<BlockDevice>(std::move(device), std::move(info), number);
}

}  // namespace

DevicePtr open_block_device(const std::string& named, Access access, bool reads_released) {
  const std::string path = whole_disk_if_ours(named);
  Descriptor device = open_claimed_node(path, access);
  const DiskLayout layout = layout_of(device);
  refuse_reused_device(device, layout, path);
  if (layout.table.kind == TableState::Kind::kReleased &&
      (!reads_released || access == Access::kWrite)) {
    throw released_device(path);
  }
  return make_block_device(std::move(device), layout, path);
}

DevicePtr create_block_device(const std::string& named) {
  const std::string path = whole_disk_if_ours(named);
  Descriptor device = open_claimed_node(path, Access::kWrite);
  note_progress();
  wipe_signatures(device.get(), path);
  erase_superblocks(device.get(), path);
  return make_block_device(std::move(device), {}, path);
}

void vet_block_device(const std::string& named, bool force) {
  const std::string path = whole_disk_if_ours(named);
  const Descriptor device = open_node(path, O_RDONLY | O_EXCL);
  if (::faccessat(AT_FDCWD, path.c_str(), W_OK, AT_EACCESS) != 0) {
    throw_errno("cannot write to " + shell_word(path));
  }
  require_writable(device, path);
  if (is_host_managed(status_of(device.get(), path).st_rdev)) {
    throw Error(EINVAL, shell_word(path) +
                            " is a host-managed zoned disk, which takes writes only in sequence; a "
                            "pool writes in place, so name another disk");
  }
  if (force) {
    return;
  }
  const DiskLayout layout = layout_of(device);
  const bool in_partition = layout.partitioned &&
                            layout.table.kind != TableState::Kind::kReleased &&
                            has_superblock(device.get(), kPartitionStart);
  if (in_partition || bears_member_signature(device.get(), path)) {
    throw Error(EEXIST, fmt::format("{0} already holds a member of a pool; see `ldpcfs status "
                                    "{0}`, or add --force to erase it",
                                    shell_word(path)));
  }
  // Our table with nothing in it is what a crash leaves of a disk that was joining or leaving.
  const std::string signature = layout.table.kind == TableState::Kind::kOurs
                                    ? foreign_use(device.get(), layout)
                                    : foreign_signature(device.get(), path);
  if (!signature.empty()) {
    throw Error(EEXIST, fmt::format("{} bears {}; add --force to erase what it holds",
                                    shell_word(path), signature));
  }
}

}  // namespace ldpcfs
