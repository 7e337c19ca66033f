// SimulatedHost as a pool sees it.
#include "tests/support/simulated_host.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

#include "fs/base/error.h"
#include "tests/support/simulated_parts.h"

namespace ldpcfs {
namespace {

std::string parent_directory(const std::string& path) {
  return path.substr(0, path.rfind('/'));
}

bool changes_disk(Request::Op op) {
  return op == Request::Op::kWrite || op == Request::Op::kReserve || op == Request::Op::kRelease;
}

// Wiping a disk leaves zeros in its first block.
bool bears_signature(const SimulatedDisk& content) {
  const std::vector<std::uint64_t> written = content.written();
  Bytes first(kBlockBytes);
  content.read(0, first);
  return !written.empty() && (written.front() != 0 || first != Bytes(kBlockBytes));
}

bool moves_bytes(Request::Op op) {
  return op == Request::Op::kRead || op == Request::Op::kWrite;
}

// The offset and length of what `request` is a part of, once the block layer has merged `batch`.
std::pair<std::uint64_t, std::uint64_t> merged_range(const Request& request,
                                                     std::span<const Request> batch) {
  std::uint64_t begin = request.offset;
  std::uint64_t end = begin + request.length;
  for (bool grown = request.device->info().filesystem == 0; std::exchange(grown, false);) {
    for (const Request& other : batch) {
      if (other.device == request.device && other.op == request.op && other.length > 0 &&
          (other.offset == end || other.offset + other.length == begin)) {
        begin = std::min(begin, other.offset);
        end = std::max(end, other.offset + other.length);
        grown = true;
      }
    }
  }
  return {begin, end - begin};
}

bool meets_bad_sector(const SimulatedDisk& content, const std::set<std::uint64_t>& dead,
                      const Request& read, std::span<const Request> batch) {
  if (content.readable(0, UINT64_MAX) && dead.empty()) {
    return false;
  }
  const auto [offset, length] = merged_range(read, batch);
  return !content.readable(offset, length) ||
         dead.lower_bound(offset) != dead.lower_bound(offset + length);
}

}  // namespace

SimulatedHost::Handle::Handle(SimulatedHost& host, std::shared_ptr<Drive> drive,
                              const std::string& path, Access access)
    : host_(host), drive_(std::move(drive)), access_(access), life_(drive_->life) {
  if ((access != Access::kPeek && drive_->writers > 0) ||
      (access == Access::kWrite && drive_->readers > 0)) {
    throw Error(EBUSY, fmt::format("{} is in use", path));
  }
  DeviceInfo& info = infos_.emplace_back();
  info_ = &info;
  info.path = path;
  info.identity = fmt::format("simulated:{}", drive_->number);
  info.capacity = drive_->options.capacity;
  info.filesystem = drive_->options.filesystem;
  info.rotational = drive_->options.rotational;
  info.in_memory = drive_->options.in_memory;
  // Last, since tests make allocations fail.
  drive_->readers += access == Access::kRead ? 1 : 0;
  drive_->writers += access == Access::kWrite ? 1 : 0;
}

SimulatedHost::Handle::~Handle() {
  const Lock lock(host_.mutex_);
  if (alive()) {
    drive_->readers -= access_ == Access::kRead ? 1 : 0;
    drive_->writers -= access_ == Access::kWrite ? 1 : 0;
  }
}

const DeviceInfo& SimulatedHost::Handle::info() const {
  return *info_;
}

void SimulatedHost::Handle::remeasure() {
  DeviceInfo& info = infos_.emplace_back(infos_.back());
  info.capacity = drive_->options.capacity;
  info_ = &info;
}

SimulatedHost::Drive& SimulatedHost::Handle::drive() const {
  return *drive_;
}

Access SimulatedHost::Handle::access() const {
  return access_;
}

bool SimulatedHost::Handle::alive() const {
  return life_ == drive_->life;
}

SimulatedHost::SimulatedHost(std::uint64_t seed) : dice_(seed), random_(~seed) {}

SimulatedHost::~SimulatedHost() {
  // A stuck request holds a handle, which holds the drive that holds the request.
  for (const auto& entry : places_) {
    if (entry.second->drive) {
      entry.second->drive->stuck.clear();
    }
  }
}

DevicePtr SimulatedHost::open(const std::string& path, Access access) {
  const Lock lock(mutex_);
  const Place& found = reachable(path);
  if (!found.drive) {
    throw Error(ENOENT, fmt::format("{} holds no member", path));
  }
  return std::make_shared<Handle>(*this, found.drive, path, access);
}

std::vector<std::string> SimulatedHost::neighbours(const std::string& path) {
  const Lock lock(mutex_);
  const auto own = places_.find(path);
  const bool block_device = own != places_.end() && own->second->options.block_device;
  std::vector<std::string> paths;
  for (const auto& [other, found] : places_) {
    const bool near = block_device || parent_directory(other) == parent_directory(path);
    if (other != path && near && found->options.block_device == block_device &&
        holds_member(other)) {
      paths.push_back(other);
    }
  }
  return paths;
}

std::vector<std::string> SimulatedHost::vet(std::span<const std::string> paths,
                                            std::span<const std::string> members, bool force) {
  const Lock lock(mutex_);
  std::vector<std::string> warnings;
  std::map<std::uint64_t, std::string> by_filesystem;
  for (const std::string& path : paths) {
    const Place& found = reachable(path);
    if (std::count(paths.begin(), paths.end(), path) > 1 ||
        std::count(members.begin(), members.end(), path) > 0) {
      throw Error(EINVAL, fmt::format("{} is given twice", path));
    }
    if (found.drive && found.drive->readers + found.drive->writers > 0) {
      throw Error(EBUSY, fmt::format("{} is in use", path));
    }
    if (found.drive && !found.options.block_device) {
      throw Error(EEXIST, fmt::format("{} already holds a member", path));
    }
    if (found.drive && !force && bears_signature(found.drive->content)) {
      throw Error(EEXIST, fmt::format("{} bears a signature", path));
    }
    const auto [first, fresh] = by_filesystem.emplace(found.options.filesystem, path);
    if (!fresh && !found.options.block_device) {
      warnings.push_back(fmt::format("{} and {} share a device", first->second, path));
    }
  }
  return warnings;
}

DevicePtr SimulatedHost::create(const std::string& path) {
  const Lock lock(mutex_);
  Place& found = reachable(path);
  if (!found.options.block_device) {
    if (found.drive) {
      throw Error(EEXIST, fmt::format("{} already holds a member", path));
    }
    found.drive = new_drive(found.options);
  }
  ++found.counters.changes;
  return open(path, Access::kWrite);
}

void SimulatedHost::erase(const DevicePtr& device) {
  const Lock lock(mutex_);
  const auto& handle = dynamic_cast<const Handle&>(*device);
  Place& found = place(handle.info().path);
  if (handle.alive() && !found.options.block_device && found.drive.get() == &handle.drive()) {
    ++found.counters.changes;
    delete_member(handle.info().path);
  }
}

void SimulatedHost::remeasure(const DevicePtr& device) {
  const Lock lock(mutex_);
  dynamic_cast<Handle&>(*device).remeasure();
}

void SimulatedHost::run(std::span<Request> requests) {
  const Lock lock(mutex_);
  Batch batch;
  batch.number = ++batches_;
  batch.requests = requests;
  std::vector<std::size_t> order(requests.size());
  std::iota(order.begin(), order.end(), 0);
  dice_.shuffle(order);
  for (const std::size_t index : order) {
    Request& request = requests[index];
    if (requests_to_cut_ && (*requests_to_cut_)-- == 0) {
      cut_power();
    }
    if (watcher_ && powered_) {
      // The watcher may replace itself.
      const Watcher watcher = watcher_;
      watcher(request.device->info().path, request);
    }
    request.error = admit(request);
    if (request.error == 0) {
      request.error = execute(request, batch);
    }
  }
  take_time(requests);
}

std::string SimulatedHost::io_name() const {
  return "threads";
}

std::uint64_t SimulatedHost::random() {
  const Lock lock(mutex_);
  return random_.next();
}

std::int64_t SimulatedHost::now() {
  const Lock lock(mutex_);
  clock_ += 1000;
  return clock_;
}

SimulatedHost::Place& SimulatedHost::reachable(const std::string& path) const {
  if (!powered_) {
    throw Error(EIO, "the power is off");
  }
  const auto found = places_.find(path);
  if (found == places_.end() || !found->second->plugged) {
    throw Error(ENOENT, fmt::format("{} does not exist", path));
  }
  return *found->second;
}

std::uint64_t SimulatedHost::free_bytes(const DiskOptions& options) const {
  if (options.block_device) {
    return options.capacity;
  }
  const auto others = taken_.find(options.filesystem);
  std::uint64_t used = others == taken_.end() ? 0 : others->second;
  for (const auto& entry : places_) {
    const Place& other = *entry.second;
    if (other.drive && other.options.filesystem == options.filesystem) {
      used += other.drive->content.allocated_bytes();
    }
  }
  return minus(options.capacity, used);
}

int SimulatedHost::admit(Request& request) {
  const auto& handle = dynamic_cast<const Handle&>(*request.device);
  const DeviceInfo& info = handle.info();
  const auto violation = [&](const char* what) {
    violations_.push_back(
        fmt::format("{}: {} bytes at {}: {}", info.path, request.length, request.offset, what));
    return EINVAL;
  };
  const auto address = reinterpret_cast<std::uintptr_t>(request.data);
  if ((request.offset | request.length | address) % kBlockBytes != 0) {
    return violation("not aligned");
  }
  if (changes_disk(request.op) && handle.access() != Access::kWrite) {
    return violation("a change to a disk that is open for reading");
  }
  if (request.op == Request::Op::kWrite && request.offset + request.length > info.capacity) {
    return violation("a write past the end");
  }
  if (moves_bytes(request.op) && !request.owner) {
    return violation("no owner keeps the bytes alive");
  }
  if (!powered_ || !handle.alive()) {
    return EIO;
  }
  DiskCounters& counted = place(info.path).counters;
  ++counted.requests;
  counted.bytes_read += request.op == Request::Op::kRead ? request.length : 0;
  counted.bytes_written += request.op == Request::Op::kWrite ? request.length : 0;
  counted.flushes += request.op == Request::Op::kFlush ? 1 : 0;
  counted.changes += changes_disk(request.op) ? 1 : 0;
  if (handle.drive().hung) {
    handle.drive().stuck.push_back(request);
    return ETIMEDOUT;
  }
  return 0;
}

int SimulatedHost::execute(Request& request, Batch& batch) {
  Drive& target = dynamic_cast<const Handle&>(*request.device).drive();
  SimulatedDisk& content = target.content;
  const bool takes_space = request.op == Request::Op::kWrite || request.op == Request::Op::kReserve;
  if (takes_space) {
    const std::uint64_t needed = content.unallocated_bytes(request.offset, request.length);
    if (needed > 0 && needed > free_bytes(target.options)) {
      return ENOSPC;
    }
  }
  switch (request.op) {
    case Request::Op::kRead:
      if (strikes(target, Fault::kReadError) ||
          meets_bad_sector(content, target.dead, request, batch.requests) ||
          (target.options.block_device &&
           request.offset + request.length > target.options.capacity)) {
        std::fill_n(request.data, request.length, std::byte{0xee});
        return EIO;
      }
      content.read(request.offset, {request.data, request.length});
      if (strikes(target, Fault::kWrongRead)) {
        std::fill_n(request.data, request.length, std::byte{0xee});
      }
      return 0;
    case Request::Op::kWrite:
      return execute_write(target, request, batch);
    case Request::Op::kFlush:
      return execute_flush(target, batch);
    case Request::Op::kReserve:
      content.reserve(request.offset, request.length);
      return 0;
    case Request::Op::kRelease:
      if (!target.options.punches) {
        return EOPNOTSUPP;
      }
      content.release(request.offset, request.length, batch.number, dice_);
      return 0;
    case Request::Op::kCheck:
      request.available = free_bytes(target.options);
      request.held = target.options.block_device ? 0 : content.allocated_bytes();
      return place(request.device->info().path).drive.get() == &target ? 0 : ENOENT;
  }
  return EINVAL;
}

int SimulatedHost::execute_write(Drive& target, const Request& request, Batch& batch) {
  std::vector<DiskBlock>& shared = batch.blocks[{request.data, request.length}];
  if (shared.empty()) {
    shared = make_disk_blocks({request.data, request.length});
  }
  std::vector<DiskBlock> blocks = shared;
  if (!target.jammed.empty()) {
    const auto [begin, length] = merged_range(request, batch.requests);
    if (target.jammed.lower_bound(begin) != target.jammed.lower_bound(begin + length)) {
      return EIO;
    }
  }
  if (strikes(target, Fault::kWriteError)) {
    blocks.resize(dice_.below(blocks.size() + 1));
    target.content.write(request.offset, std::move(blocks), batch.number);
    return EIO;
  }
  if (strikes(target, Fault::kLostWrite)) {
    return 0;
  }
  std::uint64_t offset = request.offset;
  if (strikes(target, Fault::kMisdirectedWrite)) {
    const std::vector<std::uint64_t> written = target.content.written();
    offset = std::min(written.empty() ? 0 : dice_.pick(written),
                      target.options.capacity - request.length);
  }
  target.content.write(offset, std::move(blocks), batch.number);
  return 0;
}

int SimulatedHost::execute_flush(Drive& target, const Batch& batch) {
  if (strikes(target, Fault::kFailedFlush)) {
    const Unflushed fate = dice_.percent(60) ? Unflushed::kDropped : Unflushed::kMangled;
    if (dice_.percent(50)) {
      target.content.abandon_writes(fate, dice_);
    } else {
      target.content.lose_power(fate, dice_);
    }
    return EIO;
  }
  if (!ignore_flushes_) {
    target.content.flush(batch.number);
  }
  return 0;
}

bool SimulatedHost::strikes(Drive& target, Fault fault) {
  const auto found = target.faults.find(fault);
  if (found == target.faults.end() || found->second.count == 0) {
    return false;
  }
  if (found->second.skip > 0) {
    --found->second.skip;
    return false;
  }
  --found->second.count;
  ++target.faults_struck;
  return true;
}

}  // namespace ldpcfs
