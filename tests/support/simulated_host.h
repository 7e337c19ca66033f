// A machine in memory whose disks fail as a test tells them to. All chance comes from one seed.
//
// The fault model:
// - The requests of one batch run in any order, and a flush covers only earlier batches.
// - A write is durable once flushed. When a disk loses power, each other write is dropped, kept or
//   torn at 512 bytes, in any order and disk by disk; so are unflushed reservations forgotten.
//   Destroying a pool while the power is on leaves such writes readable, but still not durable.
// - A failed write or flush may leave any part behind, and the next flush succeeds all the same.
// - A request that timed out still runs, later, and keeps its disk locked until then.
// - A released range reads as before, as zeros or as junk.
// - Silent damage: rot, lost writes and misdirected writes. A bad sector heals when it is written,
//   unless it is jammed.
// - On a block device, the reads of a batch that adjoin are merged, and so are the writes. A bad
//   sector fails all of them.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "fs/base/bytes.h"
#include "fs/device/host.h"
#include "tests/support/dice.h"
#include "tests/support/simulated_disk.h"

namespace ldpcfs {

struct DiskOptions {
  std::uint64_t capacity = 16 * kMiB;
  bool block_device = false;
  // Directories with the same number above 0 draw on one `capacity`.
  std::uint64_t filesystem = 0;
  bool rotational = false;
  bool in_memory = false;
  // If not, a release fails and the range keeps its space, as on FAT or a disk without discard.
  bool punches = true;
};

enum class Fault {
  kReadError,
  kWriteError,
  kFailedFlush,
  kLostWrite,         // reported as done, and not done
  kWrongRead,         // reported as done, with other bytes
  kMisdirectedWrite,  // reported as done, and done on other written blocks of the disk
};

struct DiskCounters {
  std::uint64_t requests = 0;
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::uint64_t flushes = 0;
  // Writes, reservations, releases, creations and erasures.
  std::uint64_t changes = 0;
  // Injected faults that have struck.
  std::uint64_t faults = 0;
};

// Thread-safe. It must outlive its devices. Naming an unknown path to a control is a logic_error.
class SimulatedHost : public Host {
 public:
  explicit SimulatedHost(std::uint64_t seed);
  ~SimulatedHost() override;

  DevicePtr open(const std::string& path, Access access) override;
  std::vector<std::string> neighbours(const std::string& path) override;
  std::vector<std::string> vet(std::span<const std::string> paths,
                               std::span<const std::string> members, bool force) override;
  DevicePtr create(const std::string& path) override;
  void erase(const DevicePtr& device) override;
  void remeasure(const DevicePtr& device) override;
  void run(std::span<Request> requests) override;
  std::string io_name() const override;
  std::uint64_t random() override;
  // Moves on by a microsecond a call, and by pass_time().
  std::int64_t now() override;

  // An empty directory or a blank block device.
  void add_disk(const std::string& path, const DiskOptions& options = {});
  // Adds `prefix`0, `prefix`1, ... and returns their paths.
  std::vector<std::string> add_disks(unsigned count, const DiskOptions& options = {},
                                     const std::string& prefix = "/disks/d");
  // `to` becomes another disk with the content that `from` shows now.
  void copy_disk(const std::string& from, const std::string& to);
  // A block device or a directory's filesystem grows. Open devices see it after remeasure().
  void enlarge(const std::string& path, std::uint64_t capacity);
  // The two paths lead to each other's disks.
  void swap_disks(const std::string& one, const std::string& other);
  // As rm -rf of the content: the path is an empty disk again. Open devices work but fail kCheck.
  void delete_member(const std::string& path);
  // The disk loses power and its path is absent. Its open devices fail for ever.
  void unplug(const std::string& path, Unflushed fate = Unflushed::kAnyFate);
  void plug(const std::string& path);
  // Each request to the disk times out, until end_hang() runs them all.
  void hang(const std::string& path);
  void end_hang(const std::string& path);
  // Each read of the disk takes `latency` and its bytes' time at that rate, if there is one, after
  // those before it in the batch. A batch moves the clock on by as long as it is waited for.
  void set_speed(const std::string& path, std::chrono::nanoseconds latency,
                 std::uint64_t bytes_per_second = 0);
  // The disk answers no read until that much time has passed.
  void spin_up(const std::string& path, std::chrono::nanoseconds time);
  // Someone else takes all but `bytes` of the directory's free space, or gives it all back.
  void fill_filesystem(const std::string& path, std::uint64_t bytes);
  void empty_filesystem(const std::string& path);

  // `count` requests of the fault's kind suffer it, after `skip` that do not.
  void inject(const std::string& path, Fault fault, unsigned skip = 0, unsigned count = 1);
  void cancel_faults(const std::string& path);
  // Each takes the block that holds `offset`.
  void rot(const std::string& path, std::uint64_t offset);
  void spoil_sector(const std::string& path, std::uint64_t offset);
  // Each write to that block fails. What it holds can still be read.
  void jam_sector(const std::string& path, std::uint64_t offset);
  // Each read of that block fails, whatever is written to it.
  void kill_sector(const std::string& path, std::uint64_t offset);

  // From now on every call fails with EIO and reaches no disk.
  void cut_power(Unflushed fate = Unflushed::kAnyFate);
  // The same, once `requests` more requests have run.
  void cut_power_after(std::uint64_t requests);
  // Also calls off a coming cut. Devices that were open at a cut fail for ever and hold no lock.
  void restore_power();
  bool powered() const;

  // Makes this a lying machine, on which flushes succeed and do nothing.
  void ignore_flushes(bool ignore);
  // random() starts again from `seed`.
  void reseed_random(std::uint64_t seed);
  void pass_time(std::int64_t nanoseconds);

  // Called before each request, under the host's lock; it may use the controls.
  using Watcher = std::function<void(const std::string& path, const Request& request)>;
  void watch(Watcher watcher);

  // Another machine with the same disks, unflushed writes included, but nothing open, no hang and
  // no fault to come. This one is not disturbed.
  std::unique_ptr<SimulatedHost> fork(std::uint64_t seed) const;

  // These go behind the pool's back, in whole blocks.
  Bytes peek(const std::string& path, std::uint64_t offset, std::uint64_t length) const;
  void poke(const std::string& path, std::uint64_t offset, ByteView bytes);
  // The offsets of the blocks that have been written and not released, ascending.
  std::vector<std::uint64_t> written_blocks(const std::string& path) const;
  std::uint64_t allocated_bytes(const std::string& path) const;
  // Whether open() would find something.
  bool holds_member(const std::string& path) const;

  DiskCounters counters(const std::string& path) const;
  DiskCounters total_counters() const;
  // Requests that broke the contract of Host, a sentence each.
  std::vector<std::string> violations() const;

 private:
  struct Drive;
  struct Place;
  struct Batch;
  class Handle;
  using Lock = std::lock_guard<std::recursive_mutex>;

  Place& place(const std::string& path) const;
  Drive& drive(const std::string& path) const;
  Place& reachable(const std::string& path) const;
  std::shared_ptr<Drive> new_drive(const DiskOptions& options);
  std::uint64_t free_bytes(const DiskOptions& options) const;
  void power_off(Drive& target, Unflushed fate);

  void take_time(std::span<Request> requests);
  int admit(Request& request);
  int execute(Request& request, Batch& batch);
  int execute_write(Drive& target, const Request& request, Batch& batch);
  int execute_flush(Drive& target, const Batch& batch);
  static bool strikes(Drive& target, Fault fault);

  mutable std::recursive_mutex mutex_;
  Dice dice_;
  Dice random_;
  std::map<std::string, std::unique_ptr<Place>> places_;
  // Bytes that others have taken, by filesystem.
  std::map<std::uint64_t, std::uint64_t> taken_;
  std::uint64_t drives_made_ = 0;
  std::uint64_t batches_ = 0;
  std::int64_t clock_ = 1'700'000'000'000'000'000;
  bool powered_ = true;
  bool ignore_flushes_ = false;
  std::optional<std::uint64_t> requests_to_cut_;
  Watcher watcher_;
  std::vector<std::string> violations_;
};

}  // namespace ldpcfs
