#include "tests/posix/fixture.h"

#include <linux/capability.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <array>
#include <filesystem>

#include "fs/base/error.h"

namespace ldpcfs::test {
namespace {

// Of the calling thread: all that it is permitted, or none.
void set_effective_capabilities(bool all) {
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> sets{};
  ::syscall(SYS_capget, &header, sets.data());
  for (__user_cap_data_struct& set : sets) {
    set.effective = all ? set.permitted : 0;
  }
  ::syscall(SYS_capset, &header, sets.data());
}

}  // namespace

void Posix::SetUp() {
  MountTest::SetUp();
  if (IsSkipped()) {
    return;
  }
  first_directory_ = std::filesystem::current_path();
  ::umask(022);
  pool_.emplace(*this, 6, create_options());
  enter();
}

void Posix::TearDown() {
  if (pool_) {
    std::filesystem::current_path(first_directory_);
    // Whatever the test did, it must have left a consistent pool.
    EXPECT_NO_THROW({
      pool_->unmount();
      const Outcome checked = pool_->command("fsck");
      EXPECT_TRUE(pool_->state() == "degraded" ? exits(checked, 4) : succeeds(checked));
    });
    pool_.reset();
  }
  MountTest::TearDown();
}

Words Posix::create_options() const {
  return {"--parity", "2"};
}

TestPool& Posix::pool() {
  return *pool_;
}

void Posix::leave() {
  std::filesystem::current_path(first_directory_);
  pool_->unmount();
}

void Posix::enter(const std::string& options) {
  pool_->mount((::geteuid() == 0 ? "allow_other," : "rw,") + options);
  std::filesystem::current_path(pool_->mount_point());
}

void Posix::remount(const std::string& options) {
  leave();
  enter(options);
}

AsUser::AsUser(uid_t user, gid_t group) {
  ::setfsgid(group);
  ::setfsuid(user);
  set_effective_capabilities(false);
}

AsUser::~AsUser() {
  set_effective_capabilities(true);
  ::setfsuid(0);
  ::setfsgid(0);
}

Mapping::Mapping(const Descriptor& file, std::size_t length)
    : memory_(static_cast<char*>(
          ::mmap(nullptr, length, PROT_READ | PROT_WRITE, MAP_SHARED, file.get(), 0))),
      length_(length) {
  if (memory_ == MAP_FAILED) {
    throw_errno("mmap");
  }
}

Mapping::~Mapping() {
  ::munmap(memory_, length_);
}

std::string Mapping::load(std::size_t offset, std::size_t length) const {
  return {memory_ + offset, length};
}

void Mapping::store(std::size_t offset, const std::string& bytes) {
  bytes.copy(memory_ + offset, bytes.size());
}

void Mapping::sync() {
  if (::msync(memory_, length_, MS_SYNC) != 0) {
    throw_errno("msync");
  }
}

int error_of(std::int64_t result) {
  return result < 0 ? errno : 0;
}

int open_error(const std::string& path, int flags) {
  const Descriptor file(::open(path.c_str(), flags | O_CLOEXEC, 0644));
  return file ? 0 : errno;
}

struct stat stat_of(const std::string& path) {
  struct stat status {};
  if (::lstat(path.c_str(), &status) != 0) {
    throw_errno("stat " + path);
  }
  return status;
}

mode_t permissions_of(const std::string& path) {
  return stat_of(path).st_mode & ALLPERMS;
}

void make_file(const std::string& path, mode_t mode, uid_t user, gid_t group) {
  const Descriptor file = open_file(path, O_WRONLY | O_CREAT);
  if (::fchown(file.get(), user, group) != 0 || ::fchmod(file.get(), mode) != 0) {
    throw_errno(path);
  }
}

void make_directory(const std::string& path, mode_t mode) {
  if (::mkdir(path.c_str(), 0) != 0 || ::chmod(path.c_str(), mode) != 0) {
    throw_errno(path);
  }
}

std::set<std::string> listing_of(const std::string& directory) {
  std::set<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(directory)) {
    names.insert(entry.path().filename());
  }
  return names;
}

}  // namespace ldpcfs::test
