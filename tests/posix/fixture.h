// Tests that work inside a mounted pool, with its root as their working directory.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <optional>
#include <set>
#include <string>

#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"

namespace ldpcfs::test {

class Posix : public MountTest {
 protected:
  void SetUp() override;
  void TearDown() override;

  // The options of `ldpcfs create` for the six members.
  virtual Words create_options() const;

  TestPool& pool();
  // Between the two, the pool is not mounted.
  void leave();
  void enter(const std::string& options = "");
  // What is seen after it comes from the disks, not from the kernel's cache.
  void remount(const std::string& options = "");

 private:
  std::optional<TestPool> pool_;
  std::string first_directory_;
};

// While it lives the calling thread, which must be root's, reaches files as another user.
class AsUser {
 public:
  AsUser(uid_t user, gid_t group);
  ~AsUser();

  AsUser(const AsUser&) = delete;
  AsUser& operator=(const AsUser&) = delete;
};

// A shared, writable mapping of a file's first `length` bytes.
class Mapping {
 public:
  Mapping(const Descriptor& file, std::size_t length);
  ~Mapping();

  Mapping(const Mapping&) = delete;
  Mapping& operator=(const Mapping&) = delete;

  std::string load(std::size_t offset, std::size_t length) const;
  void store(std::size_t offset, const std::string& bytes);
  void sync();

 private:
  char* memory_;
  std::size_t length_;
};

// The errno of the system call that has just returned `result`; 0 if it succeeded.
int error_of(std::int64_t result);
int open_error(const std::string& path, int flags);

// These throw Error. None follows a symbolic link.
struct stat stat_of(const std::string& path);
mode_t permissions_of(const std::string& path);
void make_file(const std::string& path, mode_t mode, uid_t user, gid_t group);
void make_directory(const std::string& path, mode_t mode);
std::set<std::string> listing_of(const std::string& directory);

}  // namespace ldpcfs::test
