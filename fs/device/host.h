// The seam between a pool and the machine. All I/O, the clock and all randomness pass through a
// Host, so that tests can put a simulated machine in its place.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "fs/device/buffer.h"

namespace ldpcfs {

// The partition table around a member on a whole disk, as it was last seen.
enum class PartitionTable : std::uint8_t {
  kNone,
  kSound,
  kUnsound,  // a copy of it is damaged, or the disk has changed its size
  kLost,     // a member lies where its partition would, but that may have been the owner's own
};

struct DeviceInfo {
  // Absolute, and such that it names the same disk from any working directory.
  std::string path;
  // Equal for two devices exactly if they are the same disk, by whatever spelling.
  std::string identity;
  // The end of the address space: the size of a block device or of our partition on it, or that of
  // a directory's filesystem.
  std::uint64_t capacity = 0;
  // Equal for directories that draw on the same free space; 0 for a block device.
  std::uint64_t filesystem = 0;
  bool rotational = false;
  // A request is a mere copy in memory, so that there is no latency to hide.
  bool in_memory = false;
  // Bytes of a directory's filesystem that lie past the end of its largest possible file.
  std::uint64_t out_of_reach = 0;
  PartitionTable table = PartitionTable::kNone;
};

// One open disk: a flat address space. Its lock is held until the last reference goes.
class Device {
 public:
  virtual ~Device() = default;
  // What it returns never changes, but a later call may return another.
  virtual const DeviceInfo& info() const = 0;
};

using DevicePtr = std::shared_ptr<Device>;

enum class Access {
  kPeek,   // reads, without a lock, even while another process has the disk
  kRead,   // reads, and keeps writers out; of a block device, other readers too
  kWrite,  // exclusive
};

struct Request;

// Hears of reads that their caller did not wait for. Called on any thread, even before run() ends.
class LateReads {
 public:
  virtual ~LateReads() = default;
  // Once for each, with its result and without its device. A read that hangs times out as usual.
  virtual void ended(const Request& read) = 0;
};

// Lets a batch of reads end without its stragglers. All of its requests have the same terms.
struct Haste {
  // So many disks may be left behind; 0 for none.
  unsigned spare = 0;
  // They have at least this long, and twice as long as the other disks of the batch took.
  std::chrono::nanoseconds patience{};
  // For this request. It lives until it has heard of each read that was left behind.
  LateReads* listener = nullptr;
  // Host::now() at the start, for the listener.
  std::int64_t began = 0;
};

struct Request {
  enum class Op {
    kRead,     // a range that was never written reads as anything; in a directory, as zeros
    kWrite,    // durable only after a kFlush that starts once the write has ended
    kFlush,    // also makes reservations durable
    kReserve,  // sets space aside, keeping its content, so that writes there cannot lack room
    kRelease,  // punches or discards, so that the content becomes undefined; or EOPNOTSUPP
    kCheck,    // fails unless the path still leads to this very disk; sets `available` and `held`.
               // A disk that has shrunk passes only if `offset` is set, and it has as many bytes
  };

  DevicePtr device;
  Op op = Op::kRead;
  // Multiples of kBlockBytes, as is the address in `data`.
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  std::byte* data = nullptr;
  // Keeps `data` alive.
  Buffer owner;
  // Requests to neighbouring blocks may be merged, and then fail together. This asks, for a single
  // block, that it be merged with no request of another batch. It is slower.
  bool apart = false;
  // With `apart`: a read that no cache of this machine may answer. Flush first.
  bool uncached = false;
  Haste haste;

  // 0 if all of it was done, else an errno: EIO for a bad place, whatever the driver calls it.
  // After ETIMEDOUT the request may still be running: the host keeps `device` and `owner` until it
  // ends, and a read may yet change `data`. The same holds after EINPROGRESS, for a read that was
  // left behind in haste.
  int error = 0;
  // From the start of the batch to its end; 0 on a disk in memory.
  std::chrono::nanoseconds took{};
  // Bytes that could still be reserved; the whole capacity for a block device.
  std::uint64_t available = 0;
  // Bytes that a directory's member file takes in its filesystem; 0 if that is unknown.
  std::uint64_t held = 0;
};

// Thread-safe. Whatever touches a disk has a time limit, and throws ETIMEDOUT if it can throw.
class Host {
 public:
  virtual ~Host() = default;

  // Opens a disk that may hold a member, and changes nothing on it. Throws Error: EBUSY if the lock
  // is taken, ENOENT if the path is absent, a directory holds no member, or the disk has been put
  // to another use or released with wipefs. Our own partition stands for its whole disk.
  virtual DevicePtr open(const std::string& path, Access access) = 0;

  // Paths where other members of a pool with a member at `path` may be: its sibling directories
  // that hold a member, or the machine's block devices.
  virtual std::vector<std::string> neighbours(const std::string& path) = 0;

  // Throws, having written nothing, unless each of `paths` may become a member beside the existing
  // `members`. `force` accepts a block device that bears a signature. Returns warnings.
  virtual std::vector<std::string> vet(std::span<const std::string> paths,
                                       std::span<const std::string> members, bool force) = 0;

  // Takes over a vetted disk, durably, and opens it for writing.
  virtual DevicePtr create(const std::string& path) = 0;

  // Removes a directory's member file, or our partition table. All else is left as it is.
  virtual void erase(const DevicePtr& device) = 0;

  // The next four do nothing on a host whose disks have one size and no partition table.

  // Takes note if the disk or the filesystem has grown. Writes nothing.
  virtual void remeasure(const DevicePtr& /*device*/) {}

  // Gives a whole disk that create() has just returned our partition table, durably, if that leaves
  // it `least` bytes. Its address space is then the partition's. A disk that bears superblocks
  // without a table stays as it is.
  virtual void partition(const DevicePtr& /*device*/, std::uint64_t /*least*/) {}

  // How many of the two copies of our table are damaged, by what the medium holds now.
  virtual unsigned check_table(const DevicePtr& /*device*/) {
    return 0;
  }

  // Makes our table sound and as large as the disk, as far as bad sectors allow. Throws EEXIST if
  // another table has taken its place.
  virtual void mend_table(const DevicePtr& /*device*/) {}

  // Has all requests in flight together, in no order, and returns when each has ended, timed out or
  // been left behind.
  virtual void run(std::span<Request> requests) = 0;

  // "io_uring" or "threads".
  virtual std::string io_name() const = 0;

  virtual std::uint64_t random() = 0;
  // Nanoseconds since 1970.
  virtual std::int64_t now() = 0;
};

}  // namespace ldpcfs
