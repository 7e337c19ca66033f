// Scratch directories, loop devices and requests for tests of the real Host.
#pragma once

#include <gtest/gtest.h>

#include <cstdint>
#include <string>

#include "fs/base/bytes.h"
#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/device/system_host.h"
#include "tests/support/errno_of.h"

namespace ldpcfs::device_test {

// Throws unless it succeeds within a minute. Its standard output is dropped.
void shell(const std::string& command);

// Removed with all that it holds.
class Folder {
 public:
  explicit Folder(const std::string& parent = "/var/tmp");
  ~Folder();

  const std::string& path() const;
  // Makes a directory inside, and returns its path.
  std::string make(const std::string& name) const;

 private:
  std::string path_;
};

// On a sparse file of its own. The kernel detaches it when its last user has gone.
class LoopDevice {
 public:
  static bool available();

  explicit LoopDevice(std::uint64_t bytes, unsigned sector_bytes = 512);
  // With direct I/O, on a file that is the caller's.
  explicit LoopDevice(const std::string& backing_file);

  const std::string& path() const;
  std::string file() const;
  // Cuts or extends the device.
  void resize(std::uint64_t bytes) const;
  // Makes an ext4 filesystem.
  void format() const;

 private:
  void attach(const Descriptor& backing, unsigned sector_bytes, std::uint32_t flags);

  Folder folder_;
  std::string path_;
  Descriptor device_;
};

// A small filesystem that can be filled, or frozen so that writes to it hang.
class SmallFilesystem {
 public:
  explicit SmallFilesystem(std::uint64_t bytes = 16 * kMiB, const std::string& type = "ext4");
  ~SmallFilesystem();

  const std::string& path() const;
  const LoopDevice& device() const;
  // Takes all free space, with files of its own.
  void fill() const;
  void freeze() const;
  void thaw() const;

 private:
  LoopDevice device_;
  Folder mount_point_;
};

Request write_request(const DevicePtr& device, std::uint64_t offset, std::uint64_t length,
                      char filling);
Request read_request(const DevicePtr& device, std::uint64_t offset, std::uint64_t length);
bool is_filled(const Request& request, char filling);

// The request's errno.
int run_one(Host& host, Request request);
// The bytes at `offset` all equal `filling`.
bool reads_as(Host& host, const DevicePtr& device, std::uint64_t offset, std::uint64_t length,
              char filling);

}  // namespace ldpcfs::device_test
