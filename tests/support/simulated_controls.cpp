// SimulatedHost as a test sees it: its disks, its faults and its counters.
#include <stdexcept>

#include "tests/support/simulated_host.h"
#include "tests/support/simulated_parts.h"

namespace ldpcfs {
namespace {

// Filesystems that the host numbers itself lie above those that a test may choose.
constexpr std::uint64_t kFirstOwnFilesystem = std::uint64_t{1} << 32;

std::uint64_t block_start(std::uint64_t offset) {
  return offset - offset % kBlockBytes;
}

}  // namespace

void SimulatedHost::add_disk(const std::string& path, const DiskOptions& options) {
  const Lock lock(mutex_);
  auto added = std::make_unique<Place>();
  added->options = options;
  if (options.block_device) {
    added->options.filesystem = 0;
    added->drive = new_drive(added->options);
  } else if (options.filesystem == 0) {
    added->options.filesystem = kFirstOwnFilesystem + places_.size();
  }
  if (!places_.emplace(path, std::move(added)).second) {
    throw std::logic_error("there is a simulated disk at " + path + " already");
  }
}

std::vector<std::string> SimulatedHost::add_disks(unsigned count, const DiskOptions& options,
                                                  const std::string& prefix) {
  std::vector<std::string> paths;
  for (unsigned i = 0; i < count; ++i) {
    paths.push_back(prefix + std::to_string(i));
    add_disk(paths.back(), options);
  }
  return paths;
}

void SimulatedHost::copy_disk(const std::string& from, const std::string& to) {
  const Lock lock(mutex_);
  if (!places_.contains(to)) {
    DiskOptions options = place(from).options;
    options.filesystem = 0;
    add_disk(to, options);
  }
  SimulatedDisk content = drive(from).content;
  content.flush(batches_ + 1);
  delete_member(to);
  Place& copy = place(to);
  copy.drive = new_drive(copy.options);
  copy.drive->content = std::move(content);
}

void SimulatedHost::enlarge(const std::string& path, std::uint64_t capacity) {
  const Lock lock(mutex_);
  place(path).options.capacity = capacity;
  drive(path).options.capacity = capacity;
}

void SimulatedHost::swap_disks(const std::string& one, const std::string& other) {
  const Lock lock(mutex_);
  std::swap(place(one), place(other));
}

void SimulatedHost::delete_member(const std::string& path) {
  const Lock lock(mutex_);
  Place& found = place(path);
  if (found.drive) {
    found.drive->hung = false;
    found.drive->stuck.clear();
    found.counters.faults += found.drive->faults_struck;
  }
  found.drive = found.options.block_device ? new_drive(found.options) : nullptr;
}

void SimulatedHost::unplug(const std::string& path, Unflushed fate) {
  const Lock lock(mutex_);
  Place& found = place(path);
  found.plugged = false;
  if (found.drive) {
    power_off(*found.drive, fate);
  }
}

void SimulatedHost::plug(const std::string& path) {
  const Lock lock(mutex_);
  place(path).plugged = true;
}

void SimulatedHost::hang(const std::string& path) {
  const Lock lock(mutex_);
  drive(path).hung = true;
}

void SimulatedHost::end_hang(const std::string& path) {
  const Lock lock(mutex_);
  const std::shared_ptr<Drive> target = place(path).drive;
  if (!target) {
    return;
  }
  target->hung = false;
  std::vector<Request> late = std::exchange(target->stuck, {});
  dice_.shuffle(late);
  Batch batch;
  batch.number = ++batches_;
  for (Request& request : late) {
    execute(request, batch);
  }
}

void SimulatedHost::fill_filesystem(const std::string& path, std::uint64_t bytes) {
  const Lock lock(mutex_);
  const DiskOptions& options = place(path).options;
  const std::uint64_t more = minus(free_bytes(options), bytes);
  taken_[options.filesystem] += more;
}

void SimulatedHost::empty_filesystem(const std::string& path) {
  const Lock lock(mutex_);
  taken_.erase(place(path).options.filesystem);
}

void SimulatedHost::inject(const std::string& path, Fault fault, unsigned skip, unsigned count) {
  const Lock lock(mutex_);
  drive(path).faults[fault] = {skip, count};
}

void SimulatedHost::cancel_faults(const std::string& path) {
  const Lock lock(mutex_);
  if (place(path).drive) {
    drive(path).faults.clear();
  }
}

void SimulatedHost::rot(const std::string& path, std::uint64_t offset) {
  const Lock lock(mutex_);
  Bytes block = peek(path, block_start(offset), kBlockBytes);
  if (dice_.percent(50)) {
    block[dice_.below(kBlockBytes)] ^= static_cast<std::byte>(1U << dice_.below(8));
  } else {
    dice_.fill(block);
  }
  poke(path, block_start(offset), block);
}

void SimulatedHost::jam_sector(const std::string& path, std::uint64_t offset) {
  const Lock lock(mutex_);
  drive(path).jammed.insert(offset / kBlockBytes * kBlockBytes);
}

void SimulatedHost::kill_sector(const std::string& path, std::uint64_t offset) {
  const Lock lock(mutex_);
  drive(path).dead.insert(block_start(offset));
}

void SimulatedHost::spoil_sector(const std::string& path, std::uint64_t offset) {
  const Lock lock(mutex_);
  drive(path).content.spoil(block_start(offset));
}

void SimulatedHost::cut_power(Unflushed fate) {
  const Lock lock(mutex_);
  powered_ = false;
  requests_to_cut_.reset();
  for (const auto& entry : places_) {
    if (entry.second->drive) {
      power_off(*entry.second->drive, fate);
    }
  }
}

void SimulatedHost::cut_power_after(std::uint64_t requests) {
  const Lock lock(mutex_);
  requests_to_cut_ = requests;
}

void SimulatedHost::restore_power() {
  const Lock lock(mutex_);
  powered_ = true;
  requests_to_cut_.reset();
}

bool SimulatedHost::powered() const {
  const Lock lock(mutex_);
  return powered_;
}

void SimulatedHost::ignore_flushes(bool ignore) {
  const Lock lock(mutex_);
  ignore_flushes_ = ignore;
}

void SimulatedHost::reseed_random(std::uint64_t seed) {
  const Lock lock(mutex_);
  random_ = Dice(seed);
}

void SimulatedHost::pass_time(std::int64_t nanoseconds) {
  const Lock lock(mutex_);
  clock_ += nanoseconds;
}

void SimulatedHost::watch(Watcher watcher) {
  const Lock lock(mutex_);
  watcher_ = std::move(watcher);
}

std::unique_ptr<SimulatedHost> SimulatedHost::fork(std::uint64_t seed) const {
  const Lock lock(mutex_);
  auto twin = std::make_unique<SimulatedHost>(seed);
  twin->taken_ = taken_;
  twin->batches_ = batches_;
  twin->clock_ = clock_;
  twin->ignore_flushes_ = ignore_flushes_;
  for (const auto& [path, found] : places_) {
    auto copy = std::make_unique<Place>();
    copy->options = found->options;
    copy->plugged = found->plugged;
    if (found->drive) {
      copy->drive = twin->new_drive(found->options);
      copy->drive->content = found->drive->content;
    }
    twin->places_[path] = std::move(copy);
  }
  return twin;
}

Bytes SimulatedHost::peek(const std::string& path, std::uint64_t offset,
                          std::uint64_t length) const {
  const Lock lock(mutex_);
  Bytes bytes(length);
  drive(path).content.read(offset, bytes);
  return bytes;
}

void SimulatedHost::poke(const std::string& path, std::uint64_t offset, ByteView bytes) {
  const Lock lock(mutex_);
  for (const DiskBlock& block : make_disk_blocks(bytes)) {
    drive(path).content.overwrite(offset, block);
    offset += kBlockBytes;
  }
}

std::vector<std::uint64_t> SimulatedHost::written_blocks(const std::string& path) const {
  const Lock lock(mutex_);
  return drive(path).content.written();
}

std::uint64_t SimulatedHost::allocated_bytes(const std::string& path) const {
  const Lock lock(mutex_);
  return place(path).drive ? drive(path).content.allocated_bytes() : 0;
}

bool SimulatedHost::holds_member(const std::string& path) const {
  const Lock lock(mutex_);
  return place(path).plugged && place(path).drive;
}

DiskCounters SimulatedHost::counters(const std::string& path) const {
  const Lock lock(mutex_);
  DiskCounters counted = place(path).counters;
  counted.faults += place(path).drive ? drive(path).faults_struck : 0;
  return counted;
}

DiskCounters SimulatedHost::total_counters() const {
  const Lock lock(mutex_);
  DiskCounters total;
  for (const auto& entry : places_) {
    const DiskCounters one = counters(entry.first);
    total.requests += one.requests;
    total.bytes_read += one.bytes_read;
    total.bytes_written += one.bytes_written;
    total.flushes += one.flushes;
    total.changes += one.changes;
    total.faults += one.faults;
  }
  return total;
}

std::vector<std::string> SimulatedHost::violations() const {
  const Lock lock(mutex_);
  return violations_;
}

SimulatedHost::Place& SimulatedHost::place(const std::string& path) const {
  const auto found = places_.find(path);
  if (found == places_.end()) {
    throw std::logic_error("there is no simulated disk at " + path);
  }
  return *found->second;
}

SimulatedHost::Drive& SimulatedHost::drive(const std::string& path) const {
  if (!place(path).drive) {
    throw std::logic_error("there is no member in " + path);
  }
  return *place(path).drive;
}

std::shared_ptr<SimulatedHost::Drive> SimulatedHost::new_drive(const DiskOptions& options) {
  auto made = std::make_shared<Drive>();
  made->content = SimulatedDisk(!options.block_device);
  made->options = options;
  made->number = ++drives_made_;
  return made;
}

void SimulatedHost::power_off(Drive& target, Unflushed fate) {
  target.content.lose_power(fate, dice_);
  ++target.life;
  target.readers = 0;
  target.writers = 0;
  target.hung = false;
  target.stuck.clear();
}

}  // namespace ldpcfs
