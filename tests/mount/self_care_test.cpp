// A pool on block devices looks after itself: after it is made, given a spare and mounted, it needs
// no command.
#include <sys/stat.h>

#include "tests/device/rig.h"
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using SelfCare = MountTest;

TEST_F(SelfCare, ASpareIsRebuiltThroughAKilledDaemonAndTheScrubEnds) {
  LDPCFS_NEEDS_ROOT();
  constexpr std::size_t kMembers = 4;
  constexpr std::uint64_t kDiskBytes = 192 * kMiB;
  constexpr std::uint64_t kData = 240 * kMiB;
  std::vector<std::unique_ptr<device_test::LoopDevice>> disks;
  Words paths;
  for (std::size_t i = 0; i <= kMembers; ++i) {
    disks.push_back(std::make_unique<device_test::LoopDevice>(kDiskBytes));
    paths.push_back(disks.back()->path());
    std::filesystem::create_symlink(paths.back(), directory("dev") + "/" + std::to_string(i));
  }
  const std::string spare = paths.back();
  paths.pop_back();
  const std::string label = "care-" + std::to_string(::getpid());
  write_script(path("hook"), R"(echo "$1 $LDPCFS_MISSING" >> )" + path("calls"));
  const std::string options = "wait=0,search=" + path("dev") + ",hook=" + path("hook");

  ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--parity", "1", "--label", label} + paths)));
  ASSERT_TRUE(succeeds(ldpcfs({"spare", "add", paths[0], "--disk", spare})));
  TestPool pool({"LABEL=" + label}, directory("mnt"));
  pool.mount(options);

  FileSet files;
  files.populate(pool.mount_point(), "data", kData);
  // It lasts longer than the grace period. The timer would start it.
  ASSERT_TRUE(succeeds(pool.command("scrub", {"--rate", "20M", "--detach"})));
  WriteLoad load(pool.at("load"), 1);
  load.start();
  load.await_changes(5);
  // A write that is under way may lengthen it again.
  disks[1]->resize(0);
  disks[1]->resize(0);
  const auto hook_has_said = [&](const std::string& text) {
    return std::filesystem::exists(path("calls")) && contains(read_file(path("calls")), text);
  };
  ASSERT_TRUE(eventually([&] { return hook_has_said("degraded /"); }));

  // The daemon runs only in short spurts, so that it is caught in the middle of the rebuild.
  const auto spare_bytes = [&] {
    struct stat backing {};
    ::stat(disks[kMembers]->file().c_str(), &backing);
    return static_cast<std::uint64_t>(backing.st_blocks) * 512;
  };
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  pool.daemon().signal(SIGSTOP);
  while (spare_bytes() < kData / (kMembers - 1) / 3 &&
         std::chrono::steady_clock::now() < deadline) {
    pool.daemon().signal(SIGCONT);
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
    pool.daemon().signal(SIGSTOP);
  }
  pool.crash();
  load.stop();
  const Report halfway(ldpcfs({"status", "--json", paths[0]}).out);
  ASSERT_EQ(halfway["jobs"].items().size(), 2U) << halfway.dump();
  EXPECT_EQ(halfway["jobs"][0]["name"].text(), "replace");
  EXPECT_EQ(halfway["spares"][0]["state"].text(), "in use");

  pool.mount(options);
  EXPECT_TRUE(succeeds(ldpcfs({"job", "wait", pool.mount_point()})));
  const Report end = pool.status();
  EXPECT_EQ(end["state"].text(), "healthy");
  EXPECT_EQ(end["members"].items().size(), kMembers);
  EXPECT_FALSE(end["last_scrub"].is_null());
  EXPECT_TRUE(eventually([&] { return hook_has_said("healthy"); }));
  EXPECT_TRUE(load.intact());

  const std::string history = pool.command("history").out;
  std::size_t at = 0;
  for (const char* event :
       {"create", "spare add", "mount", "scrub --rate", "is missing", "scrub is paused",
        "is rebuilt on the spare", "was not unmounted", "replace finished", "scrub finished"}) {
    at = history.find(event, at);
    ASSERT_NE(at, std::string::npos) << event << " is not in its place in:\n" << history;
  }
  disks[2]->resize(0);
  pool.remount(options);
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

}  // namespace
}  // namespace ldpcfs::test
