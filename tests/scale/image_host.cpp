#include "tests/scale/image_host.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <ctime>

#include "fs/base/error.h"

namespace ldpcfs::scale {
namespace {

using std::chrono::nanoseconds;

constexpr std::uint64_t kImageMagic = 0x65'67'61'6d'69'63'70'6c;

// An image is read on the machine that made it. Its groups follow its blocks.
struct ImageHeader {
  std::uint64_t magic = kImageMagic;
  std::uint64_t disks = 0;
  std::uint64_t capacity = 0;
  std::uint64_t slots = 0;
};

void read_at(const Descriptor& file, void* bytes, std::size_t length, std::uint64_t offset) {
  if (pread(file.get(), bytes, length, static_cast<off_t>(offset)) !=
      static_cast<ssize_t>(length)) {
    throw Error(EIO, "the image cannot be read, or is cut short");
  }
}

void write_at(const Descriptor& file, const void* bytes, std::size_t length, std::uint64_t offset) {
  if (pwrite(file.get(), bytes, length, static_cast<off_t>(offset)) !=
      static_cast<ssize_t>(length)) {
    throw Error(EIO, "the image cannot be written; is its filesystem full?");
  }
}

// Calls `transfer` with the index and the length of each run of slots that follow one another.
template <typename Transfer>
void for_each_run(const std::vector<std::uint32_t>& slots, const Transfer& transfer) {
  for (std::size_t first = 0, end = 1; first < slots.size(); first = end++) {
    while (end < slots.size() && slots[first] != 0 && slots[end] == slots[end - 1] + 1) {
      ++end;
    }
    transfer(first, end - first);
  }
}

}  // namespace

nanoseconds processor_time() {
  timespec time{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + nanoseconds(time.tv_nsec);
}

ImageHost::ImageHost(Descriptor file, unsigned disks, std::uint64_t capacity)
    : SimulatedHost(1), file_(std::move(file)), capacity_(capacity) {
  add_platters(disks);
}

ImageHost::ImageHost(Descriptor file) : SimulatedHost(2), file_(std::move(file)) {
  ImageHeader header;
  read_at(file_, &header, sizeof header, 0);
  if (header.magic != kImageMagic) {
    throw Error(EINVAL, "that file is no image of a pool");
  }
  capacity_ = header.capacity;
  add_platters(header.disks);
  std::uint64_t at = header.slots * kBlockBytes;
  const auto take = [&](auto& value) {
    read_at(file_, &value, sizeof value, at);
    at += sizeof value;
  };
  for (auto& [path, platter] : platters_) {
    std::uint64_t count = 0;
    for (take(count); count > 0; --count) {
      std::uint64_t group = 0;
      take(group);
      take(platter.groups[group]);
    }
  }
  first_own_ = divide_up(at, kBlockBytes);
}

void ImageHost::save() {
  const ImageHeader header{kImageMagic, paths_.size(), capacity_, first_own_ + users_.size()};
  std::uint64_t at = header.slots * kBlockBytes;
  const auto put = [&](const auto& value) {
    write_at(file_, &value, sizeof value, at);
    at += sizeof value;
  };
  for (const auto& [path, platter] : platters_) {
    put(std::uint64_t{platter.groups.size()});
    for (const auto& [group, slots] : platter.groups) {
      put(group);
      put(slots);
    }
  }
  write_at(file_, &header, sizeof header, 0);
  first_own_ = divide_up(at, kBlockBytes);
  users_.clear();
  unused_.clear();
}

void ImageHost::add_platters(unsigned count) {
  paths_ = add_disks(count, {.capacity = capacity_, .block_device = true, .rotational = true});
  for (const std::string& path : paths_) {
    platters_[path];
  }
}

const std::vector<std::string>& ImageHost::paths() const {
  return paths_;
}

void ImageHost::enlarge_all(std::uint64_t capacity) {
  capacity_ = capacity;
  for (const std::string& path : paths_) {
    enlarge(path, capacity);
  }
}

nanoseconds ImageHost::disk_time() const {
  return disk_time_;
}

nanoseconds ImageHost::own_time() const {
  return own_time_;
}

void ImageHost::on_reads(std::function<void(nanoseconds)> listener) {
  listener_ = std::move(listener);
}

void ImageHost::read(const Platter& platter, const Request& request) {
  std::vector<Slot> slots(request.length / kBlockBytes);
  for (std::size_t i = 0; i < slots.size(); ++i) {
    const std::uint64_t block = request.offset / kBlockBytes + i;
    const auto group = platter.groups.find(block / kGroupBlocks);
    slots[i] = group == platter.groups.end() ? 0 : group->second.at(block % kGroupBlocks);
  }
  for_each_run(slots, [&](std::size_t first, std::size_t count) {
    std::byte* bytes = request.data + first * kBlockBytes;
    if (slots[first] == 0) {
      std::memset(bytes, 0, kBlockBytes);
    } else {
      read_at(file_, bytes, count * kBlockBytes, slots[first] * kBlockBytes);
    }
  });
}

std::vector<ImageHost::Slot> ImageHost::store(const Request& request) {
  std::vector<Slot> slots(request.length / kBlockBytes);
  for (Slot& slot : slots) {
    if (unused_.empty()) {
      slot = first_own_ + users_.size();
      users_.push_back(0);
    } else {
      slot = unused_.back();
      unused_.pop_back();
    }
  }
  for_each_run(slots, [&](std::size_t first, std::size_t count) {
    write_at(file_, request.data + first * kBlockBytes, count * kBlockBytes,
             slots[first] * kBlockBytes);
  });
  return slots;
}

void ImageHost::point(Platter& platter, std::uint64_t offset, const std::vector<Slot>& slots) {
  for (std::uint64_t block = offset / kBlockBytes; const Slot slot : slots) {
    const Slot old =
        std::exchange(platter.groups[block / kGroupBlocks].at(block % kGroupBlocks), slot);
    ++users_[slot - first_own_];
    if (old >= first_own_ && --users_[old - first_own_] == 0) {
      unused_.push_back(old);
    }
    ++block;
  }
}

void ImageHost::run(std::span<Request> requests) {
  const nanoseconds began = processor_time();
  std::map<std::pair<const std::byte*, std::uint64_t>, std::vector<Slot>> stored;
  std::map<const Platter*, nanoseconds> busy;
  nanoseconds longest{};
  bool reads = false;
  for (Request& request : requests) {
    Platter& platter = platters_.at(request.device->info().path);
    nanoseconds& time = busy[&platter];
    if (request.op == Request::Op::kRead) {
      read(platter, request);
      reads = true;
    } else if (request.op == Request::Op::kWrite) {
      std::vector<Slot>& slots = stored[{request.data, request.length}];
      if (slots.empty()) {
        slots = store(request);
      }
      point(platter, request.offset, slots);
    }
    if (request.op == Request::Op::kRead || request.op == Request::Op::kWrite) {
      time += request.offset == platter.head ? nanoseconds() : kSeek;
      time += nanoseconds(request.length * 1'000'000'000 / kBytesPerSecond);
      platter.head = request.offset + request.length;
    }
    time += request.op == Request::Op::kFlush ? kSeek : nanoseconds();
    request.error = 0;
    request.available = capacity_;
    request.took = time;
    longest = std::max(longest, time);
  }
  disk_time_ += longest;
  pass_time(longest.count());
  if (reads && listener_) {
    listener_(longest);
  }
  own_time_ += processor_time() - began;
}

}  // namespace ldpcfs::scale
