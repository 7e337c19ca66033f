// Each request takes one of three ways:
// - on a disk in memory, a system call on the caller's thread. There is no latency to hide, and
//   io_uring would hand each copy to a worker of the kernel;
// - reads, writes and flushes on other disks, io_uring;
// - all else, a write that has to wait at the gate, and everything where io_uring is refused, a
//   thread of ours.
#include "fs/device/system_host.h"

#include <sys/random.h>

#include <algorithm>
#include <mutex>
#include <optional>
#include <set>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/block_device.h"
#include "fs/device/image.h"
#include "fs/device/io_threads.h"
#include "fs/device/paths.h"
#include "fs/device/ring.h"
#include "fs/device/system_device.h"
#include "fs/device/topology.h"
#include "fs/device/vetting.h"

namespace ldpcfs {
namespace {

bool names_block_device(const std::string& path) {
  struct stat status {};
  if (::stat(path.c_str(), &status) != 0) {
    throw_errno("cannot open " + shell_word(path));
  }
  if (!S_ISDIR(status.st_mode) && !S_ISBLK(status.st_mode)) {
    throw Error(ENOTBLK, shell_word(path) + " is neither a directory nor a block device");
  }
  return S_ISBLK(status.st_mode);
}

bool suits_ring(const Request& request) {
  return !request.apart && (request.op == Request::Op::kRead || request.op == Request::Op::kWrite ||
                            request.op == Request::Op::kFlush);
}

// The ring's thread serves many disks, so it must not wait at the gate of one.
bool passes_gate(const Request& request, std::vector<WriteGate::PassPtr>& passes) {
  if (request.op != Request::Op::kWrite) {
    return true;
  }
  WriteGate& gate = SystemDevice::of(request.device).gate();
  return passes.emplace_back(gate.try_enter_to_write({request.offset, request.length})) != nullptr;
}

// Both beside the path as given and, if it is a symbolic link, beside its target.
std::vector<std::string> sibling_members(const std::string& path) {
  std::vector<std::string> members;
  for (const bool follow : {false, true}) {
    try {
      const std::string parent = resolved_parent(follow ? resolved_path(path) : path);
      for (const std::string& name : names_in(parent)) {
        if (holds_image(child_path(parent, name))) {
          members.push_back(resolved_path(child_path(parent, name)));
        }
      }
    } catch (const Error&) {
      // A directory that cannot be listed offers nobody.
      continue;
    }
  }
  std::sort(members.begin(), members.end());
  members.erase(std::unique(members.begin(), members.end()), members.end());
  return members;
}

class SystemHost final : public Host {
 public:
  explicit SystemHost(const SystemHostOptions& options) : timeout_(options.timeout) {
    std::unique_ptr<Ring> ring = options.io_uring ? Ring::make() : nullptr;
    has_io_uring_ = ring != nullptr;
    if (ring) {
      idle_rings_.push_back(std::move(ring));
    }
  }

  DevicePtr open(const std::string& path, Access access) override {
    if (!names_block_device(path)) {
      return open_image(path, access);
    }
    DevicePtr device = open_block_device(path, access);
    if (!note_block_device(device)) {
      throw Error(ENOENT, "the file behind " + shell_word(path) + " has been deleted");
    }
    return device;
  }

  std::vector<std::string> neighbours(const std::string& path) override {
    struct stat own {};
    const bool exists = ::stat(path.c_str(), &own) == 0;
    const bool is_block = S_ISBLK(own.st_mode);
    std::vector<std::string> paths = is_block ? block_devices() : sibling_members(path);
    std::erase_if(paths, [&](const std::string& other) {
      struct stat status {};
      return exists && ::stat(other.c_str(), &status) == 0 &&
             (is_block ? status.st_rdev == own.st_rdev : is_same_file(status, own));
    });
    return paths;
  }

  std::vector<std::string> vet(std::span<const std::string> paths,
                               std::span<const std::string> members, bool force) override {
    return vet_disks(paths, members, force);
  }

  DevicePtr create(const std::string& path) override {
    if (!names_block_device(path)) {
      return create_image(path);
    }
    DevicePtr device = create_block_device(path);
    note_block_device(device);
    return device;
  }

  void erase(const DevicePtr& device) override {
    SystemDevice::of(device).erase();
  }

  void run(std::span<Request> requests) override {
    std::unique_ptr<Ring> ring;
    bool may_take_ring = has_io_uring_;
    std::vector<Lane> ring_lanes;
    std::vector<Lane> thread_lanes;
    std::vector<WriteGate::PassPtr> passes;
    for (Request& request : requests) {
      SystemDevice& disk = SystemDevice::of(request.device);
      if (disk.info().in_memory) {
        disk.perform(request);
      } else if (disk.hung()) {
        // It would only make the caller wait again, and pile up behind the first.
        request.error = ETIMEDOUT;
      } else {
        if (suits_ring(request) && std::exchange(may_take_ring, false)) {
          ring = take_ring();
        }
        const bool on_ring = ring && suits_ring(request) && passes_gate(request, passes);
        add_to_lanes(on_ring ? ring_lanes : thread_lanes, request);
      }
    }

    std::optional<ThreadBatch> on_threads;
    if (!thread_lanes.empty()) {
      on_threads.emplace(threads_, thread_lanes);
    }
    if (ring) {
      ring->run(ring_lanes, timeout_);
      passes.clear();
      return_ring(std::move(ring));
    }
    if (on_threads) {
      on_threads->finish(timeout_);
    }
  }

  std::string io_name() const override {
    return has_io_uring_ ? "io_uring" : "threads";
  }

  std::uint64_t random() override {
    std::uint64_t value = 0;
    if (::getentropy(&value, sizeof(value)) != 0) {
      throw_errno("cannot get random bytes");
    }
    return value;
  }

  std::int64_t now() override {
    return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
  }

 private:
  // A loop device is taken out when its file is deleted, and must not then seem to have come back.
  // One whose file was gone from the start is accepted, so that its data can be saved. Returns
  // false for the first kind.
  bool note_block_device(const DevicePtr& device) {
    const dev_t number = status_of(SystemDevice::of(device).fd(), device->info().path).st_rdev;
    const bool lost = has_lost_backing_file(number);
    const std::lock_guard lock(mutex_);
    if (!lost) {
      seen_whole_.insert(number);
    }
    return !lost || !seen_whole_.contains(number);
  }

  // Null if no more can be had, for lack of descriptors or memory.
  std::unique_ptr<Ring> take_ring() {
    std::unique_lock lock(mutex_);
    if (idle_rings_.empty()) {
      lock.unlock();
      return Ring::make();
    }
    std::unique_ptr<Ring> ring = std::move(idle_rings_.back());
    idle_rings_.pop_back();
    return ring;
  }

  void return_ring(std::unique_ptr<Ring> ring) {
    if (ring->has_abandoned()) {
      // Without a thread to drain it the ring is leaked: the kernel may yet write to its buffers.
      threads_.start([retired = ring.release()] { std::unique_ptr<Ring>(retired)->drain(); });
      return;
    }
    const std::lock_guard lock(mutex_);
    idle_rings_.push_back(std::move(ring));
  }

  std::chrono::milliseconds timeout_;
  bool has_io_uring_ = false;
  IoThreads threads_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Ring>> idle_rings_;
  std::set<dev_t> seen_whole_;
};

}  // namespace

std::unique_ptr<Host> make_system_host(const SystemHostOptions& options) {
  return std::make_unique<SystemHost>(options);
}

}  // namespace ldpcfs
