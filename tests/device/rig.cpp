#include "tests/device/rig.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
// After <sys/mount.h>, some of whose names it defines as macros.
#include <linux/fs.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <filesystem>

namespace ldpcfs::device_test {
namespace {

Descriptor open_or_throw(const std::string& path, int flags) {
  Descriptor opened(::open(path.c_str(), flags | O_CLOEXEC, 0600));
  if (!opened) {
    throw_errno(path);
  }
  return opened;
}

}  // namespace

void shell(const std::string& command) {
  FILE* interpreter = ::popen("timeout 60 sh -e >/dev/null", "we");
  if (interpreter == nullptr) {
    throw_errno("cannot start a shell");
  }
  std::fputs(command.c_str(), interpreter);
  if (::pclose(interpreter) != 0) {
    throw Error(EIO, command + " failed");
  }
}

Folder::Folder(const std::string& parent) : path_(parent + "/ldpcfs-device-XXXXXX") {
  if (::mkdtemp(path_.data()) == nullptr) {
    throw_errno(path_);
  }
  path_ = std::filesystem::canonical(path_);
}

Folder::~Folder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

const std::string& Folder::path() const {
  return path_;
}

std::string Folder::make(const std::string& name) const {
  std::string made = path_ + "/" + name;
  std::filesystem::create_directories(made);
  return made;
}

bool LoopDevice::available() {
  return ::geteuid() == 0 && ::access("/dev/loop-control", W_OK) == 0;
}

LoopDevice::LoopDevice(std::uint64_t bytes, unsigned sector_bytes) {
  const Descriptor backing = open_or_throw(file(), O_RDWR | O_CREAT);
  std::filesystem::resize_file(file(), bytes);
  attach(backing, sector_bytes, 0);
}

LoopDevice::LoopDevice(const std::string& backing_file) {
  attach(open_or_throw(backing_file, O_RDWR), kBlockBytes, LO_FLAGS_DIRECT_IO);
}

void LoopDevice::attach(const Descriptor& backing, unsigned sector_bytes, std::uint32_t flags) {
  const Descriptor control = open_or_throw("/dev/loop-control", O_RDWR);
  loop_config config{};
  config.fd = backing.get();
  config.block_size = sector_bytes;
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR | flags;
  while (true) {
    path_ = "/dev/loop" + std::to_string(::ioctl(control.get(), LOOP_CTL_GET_FREE));
    device_ = open_or_throw(path_, O_RDWR);
    if (::ioctl(device_.get(), LOOP_CONFIGURE, &config) == 0) {
      // The page cache keeps the block size that the device had when it was opened.
      if (sector_bytes > kBlockBytes) {
        ::ioctl(device_.get(), BLKBSZSET, &sector_bytes);
      }
      return;
    }
    // EBUSY: another process took the free device first.
    if (errno != EBUSY) {
      throw_errno(path_);
    }
  }
}

const std::string& LoopDevice::path() const {
  return path_;
}

std::string LoopDevice::file() const {
  return folder_.path() + "/disk";
}

void LoopDevice::resize(std::uint64_t bytes) const {
  std::filesystem::resize_file(file(), bytes);
  if (::ioctl(device_.get(), LOOP_SET_CAPACITY) != 0) {
    throw_errno(path_);
  }
}

void LoopDevice::format() const {
  shell("mkfs.ext4 -q -F -b 4096 -E nodiscard " + path_);
}

SmallFilesystem::SmallFilesystem(std::uint64_t bytes, const std::string& type) : device_(bytes) {
  if (type == "ntfs") {
    shell("mkfs.ntfs -Q " + device_.path() + " 2>&1; ntfs-3g " + device_.path() + " " + path());
    return;
  }
  if (type == "ext4") {
    device_.format();
  } else {
    shell("mkfs." + type + " -q " + device_.path());
  }
  if (::mount(device_.path().c_str(), path().c_str(), type.c_str(), 0, nullptr) != 0) {
    throw_errno("cannot mount " + device_.path());
  }
}

SmallFilesystem::~SmallFilesystem() {
  thaw();
  ::umount2(path().c_str(), MNT_DETACH);
}

const std::string& SmallFilesystem::path() const {
  return mount_point_.path();
}

const LoopDevice& SmallFilesystem::device() const {
  return device_;
}

void SmallFilesystem::fill() const {
  const std::string bytes(kMiB, 'f');
  const Descriptor filler = open_or_throw(path() + "/filler", O_WRONLY | O_CREAT | O_APPEND);
  // A sync gives back what the filesystem had set aside for the worst case.
  for (const std::size_t step : {bytes.size(), kBlockBytes, kBlockBytes}) {
    while (::write(filler.get(), bytes.data(), step) > 0) {
    }
    ::syncfs(filler.get());
  }
}

void SmallFilesystem::freeze() const {
  if (::ioctl(open_or_throw(path(), O_RDONLY).get(), FIFREEZE, 0) != 0) {
    throw_errno("cannot freeze " + path());
  }
}

void SmallFilesystem::thaw() const {
  ::ioctl(open_or_throw(path(), O_RDONLY).get(), FITHAW, 0);
}

Request write_request(const DevicePtr& device, std::uint64_t offset, std::uint64_t length,
                      char filling) {
  const Buffer buffer = BufferPool().take(length);
  std::memset(buffer.get(), filling, length);
  return {.device = device,
          .op = Request::Op::kWrite,
          .offset = offset,
          .length = length,
          .data = buffer.get(),
          .owner = buffer};
}

Request read_request(const DevicePtr& device, std::uint64_t offset, std::uint64_t length) {
  Request request = write_request(device, offset, length, '?');
  request.op = Request::Op::kRead;
  return request;
}

bool is_filled(const Request& request, char filling) {
  return text_of({request.data, request.length}).find_first_not_of(filling) == std::string::npos;
}

int run_one(Host& host, Request request) {
  host.run({&request, 1});
  return request.error;
}

bool reads_as(Host& host, const DevicePtr& device, std::uint64_t offset, std::uint64_t length,
              char filling) {
  const Request request = read_request(device, offset, length);
  return run_one(host, request) == 0 && is_filled(request, filling);
}

}  // namespace ldpcfs::device_test
