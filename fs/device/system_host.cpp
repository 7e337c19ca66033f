// Each request takes one of three ways:
// - on a disk in memory, a system call on the caller's thread. There is no latency to hide, and
//   io_uring would hand each copy to a worker of the kernel;
// - a read or write that the kernel can start without waiting, io_uring;
// - all else, and everything where io_uring is refused, a thread of ours.
#include "fs/device/system_host.h"

#include <sys/random.h>

#include <mutex>
#include <set>
#include <utility>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/device/block_device.h"
#include "fs/device/image.h"
#include "fs/device/io_threads.h"
#include "fs/device/neighbours.h"
#include "fs/device/paths.h"
#include "fs/device/ring.h"
#include "fs/device/running_batch.h"
#include "fs/device/system_device.h"
#include "fs/device/timed_calls.h"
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

struct Opened {
  DevicePtr device;
  // 0 for a directory.
  dev_t number = 0;
  bool lost_backing_file = false;
};

Opened describe_block_device(DevicePtr device) {
  const dev_t number = status_of(SystemDevice::of(device).fd(), device->info().path).st_rdev;
  return {std::move(device), number, has_lost_backing_file(number)};
}

class SystemHost final : public Host {
 public:
  explicit SystemHost(const SystemHostOptions& options)
      : timeout_(options.timeout),
        reads_released_(options.reads_released),
        rotational_(options.rotational),
        hung_paths_(options.hung_paths),
        calls_(std::make_shared<TimedCalls>(timeout_, hung_paths_)) {
    std::unique_ptr<Ring> ring = options.io_uring ? Ring::make() : nullptr;
    has_io_uring_ = ring != nullptr;
    if (ring) {
      idle_rings_.push_back(std::move(ring));
    }
  }

  DevicePtr open(const std::string& path, Access access) override {
    Opened opened = calls_->call(path, [path, access, released = reads_released_] {
      return names_block_device(path)
                 ? describe_block_device(open_block_device(path, access, released))
                 : Opened{open_image(path, access)};
    });
    DevicePtr device = adopt(std::move(opened.device));
    if (!note_block_device(opened)) {
      throw Error(ENOENT, "the file behind " + shell_word(path) + " has been deleted");
    }
    return device;
  }

  std::vector<std::string> neighbours(const std::string& path) override {
    return neighbours_of(*calls_, path);
  }

  std::vector<std::string> vet(std::span<const std::string> paths,
                               std::span<const std::string> members, bool force) override {
    return vet_disks(*calls_, paths, members, force);
  }

  DevicePtr create(const std::string& path) override {
    Opened opened = calls_->insist(path, [path] {
      return names_block_device(path) ? describe_block_device(create_block_device(path))
                                      : Opened{create_image(path)};
    });
    hung_paths_->forget(path);
    hung_paths_->forget(opened.device->info().path);
    note_block_device(opened);
    return adopt(std::move(opened.device));
  }

  void erase(const DevicePtr& device) override {
    calls_->call(device->info().path, [device] { SystemDevice::of(device).erase(); });
  }

  void remeasure(const DevicePtr& device) override {
    calls_->call(device->info().path, [device] { SystemDevice::of(device).remeasure(); });
  }

  void partition(const DevicePtr& device, std::uint64_t least) override {
    calls_->call(device->info().path,
                 [device, least] { SystemDevice::of(device).partition(least); });
  }

  unsigned check_table(const DevicePtr& device) override {
    return calls_->call(device->info().path,
                        [device] { return SystemDevice::of(device).check_table(); });
  }

  void mend_table(const DevicePtr& device) override {
    calls_->call(device->info().path, [device] { SystemDevice::of(device).mend_table(); });
  }

  void run(std::span<Request> requests) override {
    RunningBatch batch{timeout_, ThreadBatch(calls_->threads())};
    bool in_memory = true;
    bool may_take_ring = has_io_uring_;
    std::vector<Lane> ring_lanes;
    for (Request& request : requests) {
      SystemDevice& disk = SystemDevice::of(request.device);
      const bool suits_ring = !request.apart && disk.starts_without_waiting(request.op);
      if (suits_ring && std::exchange(may_take_ring, false)) {
        batch.ring = take_ring();
      }
      in_memory = in_memory && disk.info().in_memory;
      if (disk.info().in_memory) {
        disk.perform(request);
      } else if (disk.hung()) {
        // It would only make the caller wait again, and pile up behind the first.
        request.error = ETIMEDOUT;
      } else if (suits_ring && batch.ring) {
        add_to_lanes(ring_lanes, request);
      } else {
        batch.on_threads.add(request);
      }
    }
    if (!in_memory) {
      batch.on_threads.launch();
      if (batch.ring) {
        batch.ring->begin(ring_lanes, timeout_);
      }
      see_through(std::move(batch), requests.front().haste);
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
  void see_through(RunningBatch batch, const Haste& haste) {
    if (haste.spare > 0 ? batch.wait_in_haste(haste) : batch.wait()) {
      if (batch.ring) {
        return_ring(std::move(batch.ring));
      }
      return;
    }
    const auto rest = std::make_shared<RunningBatch>(std::move(batch));
    rest->leave_stragglers();
    // The batch needs the threads of `calls`, and may outlive the host.
    if (!calls_->threads().start([rest, calls = calls_] { rest->see_stragglers_out(); })) {
      rest->see_stragglers_out();
    }
  }

  // Closing may wait for the disk too, so the last reference does it in a timed call.
  DevicePtr adopt(DevicePtr device) {
    SystemDevice::of(device).report_hangs_to(hung_paths_);
    if (rotational_) {
      SystemDevice::of(device).set_rotational(*rotational_);
    }
    if (device->info().in_memory) {
      return device;
    }
    Device* const raw = device.get();
    return {raw, [calls = calls_, device = std::move(device)](Device* closing) mutable {
              const std::string path = closing->info().path;
              std::exchange(calls, nullptr)->release(path, std::move(device));
            }};
  }

  // A loop device is taken out when its file is deleted, and must not then seem to have come back.
  // One whose file was gone from the start is accepted, so that its data can be saved. Returns
  // false for the first kind.
  bool note_block_device(const Opened& opened) {
    const std::lock_guard lock(mutex_);
    if (!opened.lost_backing_file) {
      seen_whole_.insert(opened.number);
    }
    return !opened.lost_backing_file || !seen_whole_.contains(opened.number);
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
      calls_->threads().start(
          [retired = ring.release()] { std::unique_ptr<Ring>(retired)->drain(); });
      return;
    }
    const std::lock_guard lock(mutex_);
    idle_rings_.push_back(std::move(ring));
  }

  std::chrono::milliseconds timeout_;
  bool reads_released_;
  std::optional<bool> rotational_;
  std::shared_ptr<HungPaths> hung_paths_;
  // Shared with the devices, which may outlive the host.
  std::shared_ptr<TimedCalls> calls_;
  bool has_io_uring_ = false;
  std::mutex mutex_;
  std::vector<std::unique_ptr<Ring>> idle_rings_;
  std::set<dev_t> seen_whole_;
};

}  // namespace

std::unique_ptr<Host> make_system_host(const SystemHostOptions& options) {
  return std::make_unique<SystemHost>(options);
}

}  // namespace ldpcfs
