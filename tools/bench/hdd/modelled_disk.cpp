#include "tools/bench/hdd/modelled_disk.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mount.h>

#include <filesystem>

#include "fs/base/error.h"
#include "tools/bench/files.h"
#include "tools/bench/hdd/drive_server.h"
#include "tools/child.h"

namespace ldpcfs::tools {
namespace {

std::string new_sparse_file(const std::string& path, std::uint64_t bytes) {
  make_sparse_file(path, bytes);
  return path;
}

}  // namespace

ModelledDisk::ModelledDisk(const std::string& directory, std::uint64_t bytes, double slowdown)
    : image_(new_sparse_file(directory + "/image", bytes)),
      served_path_(new_sparse_file(directory + "/disk", 0)),
      bytes_(bytes),
      server_({sibling_program("ldpcfs-bench"), kServeDriveFlag, image_, served_path_,
               fmt::format("{}", slowdown)},
              served_path_),
      served_(::open(served_path_.c_str(), O_RDONLY | O_CLOEXEC)),
      loop_(served_path_) {}

const std::string& ModelledDisk::path() const {
  return loop_.path();
}

DriveCounts ModelledDisk::counts() const {
  DriveCounts counts;
  control(kGetDriveCounts, &counts);
  return counts;
}

void ModelledDisk::set_delays(bool on) const {
  control(on ? kDriveDelaysOn : kDriveDelaysOff, nullptr);
}

void ModelledDisk::evict() const {
  const Descriptor device(::open(path().c_str(), O_RDONLY | O_CLOEXEC));
  if (::ioctl(device.get(), BLKFLSBUF) != 0) {
    throw_errno("cannot drop the cache of " + path());
  }
}

void ModelledDisk::blank() const {
  std::filesystem::resize_file(image_, 0);
  std::filesystem::resize_file(image_, bytes_);
  evict();
}

void ModelledDisk::control(unsigned command, void* argument) const {
  if (::ioctl(served_.get(), command, argument) != 0) {
    throw_errno("the model of " + path() + " does not answer");
  }
}

}  // namespace ldpcfs::tools
