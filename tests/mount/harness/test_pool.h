// A pool that a test drives through the command line, as its owner would.
//
//   TEST_F(MountTest, SurvivesALoss) {
//     TestPool pool(*this, 6, {"--parity", "2"});
//     pool.mount();
//     write_file(pool.at("a"), "text");
//     pool.unmount();
//     pool.wipe(0);
//     pool.mount();
//     EXPECT_EQ(read_file(pool.at("a")), "text");
//   }
#pragma once

#include <memory>
#include <string>

#include "tests/mount/harness/process.h"
#include "tests/mount/harness/report.h"
#include "tests/mount/harness/scratch.h"

namespace ldpcfs::test {

// A step that fails throws, with what the program printed, and so ends the test.
class TestPool {
 public:
  // Creates it on new directories, with the options of `ldpcfs create`. Two pools of one test need
  // different names.
  TestPool(const MountTest& test, unsigned disks, const Words& options = {},
           const std::string& name = "pool");
  // Takes one that exists already.
  TestPool(Words members, std::string mount_point);
  // Unmounts. The test fails unless the daemon ends cleanly; if it has failed, the log is shown.
  ~TestPool();

  // What mount() and command() name. A test that adds or replaces a member updates it.
  Words& members();
  const std::string& member(std::size_t index) const;
  const std::string& mount_point() const;
  // `name` below the mount point.
  std::string at(const std::string& name) const;

  // The daemon runs in the foreground, as a child. `options` is for -o.
  void mount(const std::string& options = "");
  void mount_from(const Words& disks, const std::string& options = "", const Launch& launch = {});
  void unmount();
  // Also empties the kernel's cache.
  void remount(const std::string& options = "");
  // kill -9. The dead mount stays until the next mount() or unmount().
  void crash();
  Process& daemon();
  // Of all its mounts so far.
  std::string log() const;

  // `ldpcfs VERB POOL ARGUMENTS`, where POOL is the mount point or else the members.
  Words command_line(const std::string& verb, const Words& arguments = {}) const;
  Outcome command(const std::string& verb, const Words& arguments = {}) const;
  // The same with --json; it must exit with `status`.
  Report report(const std::string& verb, const Words& arguments = {}, int status = 0) const;
  Report status() const;
  // As "healthy".
  std::string state() const;
  unsigned tolerance() const;
  // The entry of `members` in the status.
  Report member_status(const std::string& path) const;

  // For members in directories. Deletes the directory and makes it again, empty.
  void wipe(std::size_t index) const;
  // Takes the directory away, as a disk that is unplugged, and brings it back.
  void unplug(std::size_t index) const;
  void plug_in(std::size_t index) const;
  // What the directories take up on their filesystem.
  std::uint64_t backing_bytes() const;
  // What statfs says of the mount point.
  std::uint64_t available_bytes() const;

 private:
  Outcome reap_daemon();

  Words members_;
  std::string mount_point_;
  std::unique_ptr<Process> daemon_;
  std::string past_log_;
};

}  // namespace ldpcfs::test
