// A test's own directory, and the promise that the test ends and leaves no mount behind.
#pragma once

#include <gtest/gtest.h>

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>

#include "tests/mount/harness/process.h"

namespace ldpcfs::test {

// The fixture of every test that mounts. It skips the test on a machine without FUSE. A test that
// overruns fails, and its daemons are killed so that whatever waits for them goes on.
class MountTest : public testing::Test {
 public:
  // `name` in the test's directory, which is made under TMPDIR and which every user may enter.
  std::string path(const std::string& name) const;
  // The same, made as a directory.
  std::string directory(const std::string& name) const;

 protected:
  void SetUp() override;
  void TearDown() override;

 private:
  void watch();
  void clear_away() const;

  std::string root_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool ended_ = false;
  std::thread watchdog_;
};

// Asks the kernel's table, so that it also works on a dead mount.
bool is_mounted(const std::string& path);
// As "rw,nosuid,relatime".
std::string mount_flags(const std::string& path);

// `small` for CI, and `full` if the environment has LDPCFS_FULL_SIZE.
std::uint64_t sized(std::uint64_t small, std::uint64_t full);

// Prints a measurement, for the record.
void record_figure(const std::string& name, double value);

}  // namespace ldpcfs::test

#define LDPCFS_NEEDS_ROOT()              \
  if (::geteuid() != 0) {                \
    GTEST_SKIP() << "it has to be root"; \
  }
