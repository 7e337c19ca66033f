#include "tests/mount/harness/scratch.h"

#include <fcntl.h>
#include <mntent.h>
#include <sys/mount.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <fstream>

#include "fs/base/error.h"

namespace ldpcfs::test {
namespace {

// Below the limit that CTest enforces, which would clean nothing up.
constexpr std::chrono::seconds kTestLimit(480);
constexpr std::chrono::hours kFullSizeLimit(2);
constexpr std::chrono::seconds kLastChance(30);

struct MountEntry {
  std::string point;
  std::string flags;
};

std::vector<MountEntry> mount_entries() {
  std::vector<MountEntry> entries;
  std::FILE* table = ::setmntent("/proc/self/mounts", "re");
  mntent entry{};
  std::array<char, 16384> buffer{};
  while (::getmntent_r(table, &entry, buffer.data(), buffer.size()) != nullptr) {
    entries.push_back({entry.mnt_dir, entry.mnt_opts});
  }
  ::endmntent(table);
  return entries;
}

// A daemon in the background is nobody's child, but only this test knows the name `root`.
void kill_programs_working_in(const std::string& root) {
  for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
    std::error_code ignored;
    if (std::filesystem::read_symlink(entry.path() / "exe", ignored) != program_path()) {
      continue;
    }
    std::ifstream file(entry.path() / "cmdline");
    for (std::string word; std::getline(file, word, '\0');) {
      if (word.starts_with(root + "/")) {
        ::kill(std::stoi(entry.path().filename()), SIGKILL);
        break;
      }
    }
  }
}

}  // namespace

std::string MountTest::path(const std::string& name) const {
  return root_ + "/" + name;
}

std::string MountTest::directory(const std::string& name) const {
  std::filesystem::create_directories(path(name));
  return path(name);
}

void MountTest::SetUp() {
  if (::access("/dev/fuse", R_OK | W_OK) != 0) {
    GTEST_SKIP() << "/dev/fuse cannot be used";
  }
  std::string name = std::filesystem::temp_directory_path() / "ldpcfs-test-XXXXXX";
  if (::mkdtemp(name.data()) == nullptr) {
    throw_errno(name);
  }
  root_ = std::filesystem::canonical(name);
  std::filesystem::permissions(root_, static_cast<std::filesystem::perms>(0755));
  watchdog_ = std::thread([this] { watch(); });
}

void MountTest::TearDown() {
  if (!watchdog_.joinable()) {
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    ended_ = true;
  }
  changed_.notify_all();
  watchdog_.join();
  clear_away();
}

void MountTest::watch() {
  const auto has_ended = [this] {
    return ended_;
  };
  std::unique_lock lock(mutex_);
  if (changed_.wait_for(lock, full_size() ? kFullSizeLimit : kTestLimit, has_ended)) {
    return;
  }
  ADD_FAILURE() << "the test took too long";
  kill_programs_working_in(root_);
  if (!changed_.wait_for(lock, kLastChance, has_ended)) {
    clear_away();
    std::fflush(stdout);
    ::_exit(1);
  }
}

void MountTest::clear_away() const {
  kill_programs_working_in(root_);
  const std::vector<MountEntry> entries = mount_entries();
  for (auto entry = entries.rbegin(); entry != entries.rend(); ++entry) {
    if (entry->point.starts_with(root_ + "/") && ::umount2(entry->point.c_str(), MNT_DETACH) != 0) {
      run({"fusermount3", "-uz", entry->point});
    }
  }
  std::error_code error;
  std::filesystem::remove_all(root_, error);
  EXPECT_FALSE(error) << "cannot remove " << root_ << ": " << error.message();
}

bool is_mounted(const std::string& path) {
  return !mount_flags(path).empty();
}

std::string mount_flags(const std::string& path) {
  for (const MountEntry& entry : mount_entries()) {
    if (entry.point == path) {
      return entry.flags;
    }
  }
  return "";
}

std::uint64_t sized(std::uint64_t small, std::uint64_t full) {
  return full_size() ? full : small;
}

void record_figure(const std::string& name, double value) {
  std::printf("[ FIGURE   ] %s: %.4g\n", name.c_str(), value);
  std::fflush(stdout);
}

}  // namespace ldpcfs::test
