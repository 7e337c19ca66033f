#include "tests/mount/harness/test_pool.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

#include <csignal>
#include <filesystem>

#include "fs/base/error.h"
#include "fs/device/image.h"

namespace ldpcfs::test {
namespace {

constexpr std::size_t kLogBytesShown = 6000;

void require(const testing::AssertionResult& result, const std::string& step) {
  if (!result) {
    throw std::runtime_error(step + ": " + result.message());
  }
}

}  // namespace

TestPool::TestPool(const MountTest& test, unsigned disks, const Words& options,
                   const std::string& name)
    : mount_point_(test.directory(name + "/mnt")) {
  for (unsigned disk = 0; disk < disks; ++disk) {
    members_.push_back(test.directory(name + "/disk" + std::to_string(disk)));
  }
  require(succeeds(command("create", options)), "create");
}

TestPool::TestPool(Words members, std::string mount_point)
    : members_(std::move(members)), mount_point_(std::move(mount_point)) {}

TestPool::~TestPool() {
  try {
    if (daemon_) {
      unmount();
    }
  } catch (const std::exception& error) {
    ADD_FAILURE() << error.what();
  }
  const std::string text = log();
  if (!text.empty() && (testing::Test::HasFailure() || std::uncaught_exceptions() > 0)) {
    std::printf("The daemon's log ends:\n%s",
                text.c_str() + text.size() - std::min(text.size(), kLogBytesShown));
  }
}

Words& TestPool::members() {
  return members_;
}

const std::string& TestPool::member(std::size_t index) const {
  return members_.at(index);
}

const std::string& TestPool::mount_point() const {
  return mount_point_;
}

std::string TestPool::at(const std::string& name) const {
  return mount_point_ + "/" + name;
}

void TestPool::mount(const std::string& options) {
  mount_from(members_, options);
}

void TestPool::mount_from(const Words& disks, const std::string& options, const Launch& launch) {
  const Words program = {program_path(), "mount", "-f", "-o", options.empty() ? "rw" : options};
  daemon_ = std::make_unique<Process>(program + disks + Words{mount_point_}, launch);
  const auto serves = [this] {
    return daemon_->errors().find("mounted pool") != std::string::npos;
  };
  eventually([&] { return serves() || !daemon_->running(); });
  if (!serves()) {
    daemon_->signal(SIGKILL);
    throw std::runtime_error("mount: " + reap_daemon().err);
  }
}

void TestPool::unmount() {
  require(succeeds(ldpcfs({"unmount", mount_point_})), "unmount");
  if (daemon_) {
    require(succeeds(reap_daemon()), "the daemon");
  }
}

void TestPool::remount(const std::string& options) {
  unmount();
  mount(options);
}

void TestPool::crash() {
  daemon().signal(SIGKILL);
  require(exits(reap_daemon(), 128 + SIGKILL), "the daemon");
}

Process& TestPool::daemon() {
  if (!daemon_) {
    throw std::logic_error("the pool is not mounted");
  }
  return *daemon_;
}

std::string TestPool::log() const {
  return past_log_ + (daemon_ ? daemon_->errors() : "");
}

Words TestPool::command_line(const std::string& verb, const Words& arguments) const {
  return Words{program_path(), verb} + (daemon_ ? Words{mount_point_} : members_) + arguments;
}

Outcome TestPool::command(const std::string& verb, const Words& arguments) const {
  return run(command_line(verb, arguments));
}

Report TestPool::report(const std::string& verb, const Words& arguments, int status) const {
  const Outcome outcome = command(verb, arguments + Words{"--json"});
  require(exits(outcome, status), verb + " " + testing::PrintToString(arguments));
  return Report(outcome.out);
}

Report TestPool::status() const {
  return report("status");
}

std::string TestPool::state() const {
  return status()["state"].text();
}

unsigned TestPool::tolerance() const {
  return status()["tolerance"].number();
}

Report TestPool::member_status(const std::string& path) const {
  const Report members = status()["members"];
  for (const Report& member : members.items()) {
    if (member["path"].text() == path) {
      return member;
    }
  }
  throw std::runtime_error(path + " is not among " + members.dump());
}

void TestPool::wipe(std::size_t index) const {
  std::filesystem::remove_all(member(index));
  std::filesystem::create_directory(member(index));
}

void TestPool::unplug(std::size_t index) const {
  // One level down, so that it is not found beside the others.
  std::filesystem::create_directory(member(index) + ".away");
  std::filesystem::rename(member(index), member(index) + ".away/disk");
}

void TestPool::plug_in(std::size_t index) const {
  std::filesystem::rename(member(index) + ".away/disk", member(index));
}

std::uint64_t TestPool::backing_bytes() const {
  std::uint64_t bytes = 0;
  for (const std::string& directory : members_) {
    struct stat image {};
    if (::stat(image_path(directory).c_str(), &image) == 0) {
      bytes += image.st_blocks * S_BLKSIZE;
    }
  }
  return bytes;
}

std::uint64_t TestPool::available_bytes() const {
  struct statvfs space {};
  if (::statvfs(mount_point_.c_str(), &space) != 0) {
    throw_errno("statfs " + mount_point_);
  }
  return space.f_bavail * space.f_frsize;
}

Outcome TestPool::reap_daemon() {
  Outcome outcome = daemon_->wait();
  past_log_ += outcome.err;
  daemon_.reset();
  return outcome;
}

}  // namespace ldpcfs::test
