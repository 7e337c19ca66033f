// The inner types of SimulatedHost, shared by its two source files.
#pragma once

#include <atomic>
#include <list>
#include <map>
#include <memory>
#include <set>
#include <utility>
#include <vector>

#include "tests/support/simulated_host.h"

namespace ldpcfs {

// A block device, or the member file in a directory.
struct SimulatedHost::Drive {
  struct Countdown {
    unsigned skip = 0;
    unsigned count = 0;
  };

  SimulatedDisk content{true};
  DiskOptions options;
  std::uint64_t number = 0;
  // Counts losses of power. A handle from an earlier life is dead.
  std::uint64_t life = 0;
  unsigned readers = 0;
  unsigned writers = 0;
  bool hung = false;
  std::chrono::nanoseconds latency{};
  std::uint64_t bytes_per_second = 0;
  // On the host's clock.
  std::int64_t busy_until = 0;
  std::vector<Request> stuck;
  // The offsets of blocks that cannot be written.
  std::set<std::uint64_t> jammed;
  // And of those that cannot be read, written or not.
  std::set<std::uint64_t> dead;
  std::map<Fault, Countdown> faults;
  std::uint64_t faults_struck = 0;
};

// What a path leads to.
struct SimulatedHost::Place {
  DiskOptions options;
  // Null in an empty directory.
  std::shared_ptr<Drive> drive;
  bool plugged = true;
  DiskCounters counters;
};

struct SimulatedHost::Batch {
  std::uint64_t number = 0;
  std::span<const Request> requests;
  // By address and length, so that bytes mirrored to every member are stored once.
  std::map<std::pair<const std::byte*, std::uint64_t>, std::vector<DiskBlock>> blocks;
};

class SimulatedHost::Handle : public Device {
 public:
  // The host's lock is held.
  Handle(SimulatedHost& host, std::shared_ptr<Drive> drive, const std::string& path, Access access);
  ~Handle() override;

  const DeviceInfo& info() const override;
  Drive& drive() const;
  Access access() const;
  bool alive() const;
  // The host's lock is held.
  void remeasure();

 private:
  SimulatedHost& host_;
  std::shared_ptr<Drive> drive_;
  std::list<DeviceInfo> infos_;
  std::atomic<const DeviceInfo*> info_;
  Access access_;
  std::uint64_t life_;
};

}  // namespace ldpcfs
