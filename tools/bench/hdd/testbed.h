// One contender, new and mounted, on modelled disks of its own.
#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "tools/bench/hdd/contender.h"
#include "tools/bench/hdd/modelled_disk.h"
#include "tools/bench/results.h"
#include "tools/bench/scratch.h"

namespace ldpcfs::tools {

// What a timed part took.
struct Timing {
  // Its seconds are modelled. Its peak memory is that of any daemon of the testbed so far.
  Cost cost;
  // Of all disks together.
  DriveCounts counts;
};

// A peer could not be set up, which is a reason to skip it and not a failure.
struct PeerDidNotStart {
  std::string reason;
};

// The disks answer at once, except inside time(). The methods throw.
class Testbed {
 public:
  // Makes its scratch space inside `shared`.
  Testbed(const HddEntrant& entrant, const Scratch& shared, std::uint64_t disk_bytes,
          double slowdown, Results& results);

  HddContender& contender();
  const std::string& point() const;
  // Of a file in the mounted filesystem.
  std::string path(const std::string& name) const;
  // A directory outside it.
  std::string aside() const;

  // Leaves nothing cached. The first `losses` of the members are blank afterwards, and left out.
  void remount(unsigned losses = 0);
  // A blank disk, which counts as a member from the next mount on.
  const ModelledDisk& add_disk();

  DriveCounts counts() const;
  Timing time(const std::function<void()>& work);
  // Adds a sample of `amount` a second. The counts of the disks join its `details`.
  void record(const std::string& load, const std::string& unit, double amount, const Timing& timing,
              std::map<std::string, double> details = {});
  // The same in MiB/s.
  void record_bytes(const std::string& load, std::uint64_t bytes, const Timing& timing,
                    const std::map<std::string, double>& details = {});

 private:
  Words members() const;

  std::string name_;
  std::uint64_t disk_bytes_;
  double slowdown_;
  Results& results_;
  Scratch scratch_;
  std::string point_;
  std::deque<ModelledDisk> disks_;
  unsigned lost_ = 0;
  std::optional<std::uint64_t> peak_memory_bytes_;
  std::unique_ptr<HddContender> contender_;
};

}  // namespace ldpcfs::tools
