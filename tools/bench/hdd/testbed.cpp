#include "tools/bench/hdd/testbed.h"

#include <algorithm>

#include "tools/bench/fs/contender.h"

namespace ldpcfs::tools {

Testbed::Testbed(const HddEntrant& entrant, const Scratch& shared, std::uint64_t disk_bytes,
                 double slowdown, Results& results)
    : name_(entrant.name),
      disk_bytes_(disk_bytes),
      slowdown_(slowdown),
      results_(results),
      scratch_(shared.roots()),
      point_(scratch_.directory("mount")) {
  while (disks_.size() < kBenchMembers) {
    add_disk();
  }
  try {
    contender_ = entrant.make(members(), point_);
    contender_->mount(members());
  } catch (const std::exception& error) {
    if (entrant.is_peer) {
      throw PeerDidNotStart{error.what()};
    }
    throw;
  }
}

HddContender& Testbed::contender() {
  return *contender_;
}

const std::string& Testbed::point() const {
  return point_;
}

std::string Testbed::path(const std::string& name) const {
  return point_ + "/" + name;
}

std::string Testbed::aside() const {
  return scratch_.directory("aside");
}

void Testbed::remount(unsigned losses) {
  const Cost so_far = measure_cost(contender_->daemon(), [] {});
  peak_memory_bytes_ = std::max(peak_memory_bytes_, so_far.peak_memory_bytes);
  contender_->unmount();
  for (const ModelledDisk& disk : disks_) {
    disk.evict();
  }
  for (; losses > 0; --losses) {
    disks_.at(lost_++).blank();
  }
  contender_->mount(members());
}

const ModelledDisk& Testbed::add_disk() {
  return disks_.emplace_back(scratch_.members(disks_.size() + 1).back(), disk_bytes_, slowdown_);
}

DriveCounts Testbed::counts() const {
  DriveCounts total;
  for (const ModelledDisk& disk : disks_) {
    total = total + disk.counts();
  }
  return total;
}

Timing Testbed::time(const std::function<void()>& work) {
  const auto set_delays = [&](bool on) {
    for (const ModelledDisk& disk : disks_) {
      disk.set_delays(on);
    }
  };
  set_delays(true);
  const DriveCounts before = counts();
  Timing timing{.cost = measure_cost(contender_->daemon(), work), .counts = counts() - before};
  set_delays(false);
  timing.cost.seconds /= slowdown_;
  timing.cost.peak_memory_bytes = std::max(peak_memory_bytes_, timing.cost.peak_memory_bytes);
  return timing;
}

void Testbed::record(const std::string& load, const std::string& unit, double amount,
                     const Timing& timing, std::map<std::string, double> details) {
  details["seeks"] = static_cast<double>(timing.counts.seeks);
  details["flushes"] = static_cast<double>(timing.counts.flushes);
  details["bytes_read"] = static_cast<double>(timing.counts.bytes_read);
  details["bytes_written"] = static_cast<double>(timing.counts.bytes_written);
  results_.record({name_, load}, unit, amount / timing.cost.seconds, timing.cost, details);
}

void Testbed::record_bytes(const std::string& load, std::uint64_t bytes, const Timing& timing,
                           const std::map<std::string, double>& details) {
  record(load, "MiB/s", static_cast<double>(bytes) / kMiB, timing, details);
}

Words Testbed::members() const {
  Words paths;
  for (std::size_t i = lost_; i < disks_.size(); ++i) {
    paths.push_back(disks_[i].path());
  }
  return paths;
}

}  // namespace ldpcfs::tools
