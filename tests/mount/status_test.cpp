// What status says of a real pool. tests/tools covers the wording.
#include <sys/syscall.h>

#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Status = MountTest;

// Where it is offered, the call fails only on its null argument.
bool kernel_offers_io_uring() {
  return ::syscall(SYS_io_uring_setup, 1, nullptr) < 0 && errno == EFAULT;
}

bool processor_has_vectors() {
#ifdef __x86_64__
  return __builtin_cpu_supports("avx2");
#else
  return false;
#endif
}

TEST_F(Status, ShowsTheFastPathsInUseAndAgreesWithStatfs) {
  TestPool pool(*this, 5, {"--label", "tank", "--size", "64M"});
  mount_and_fill(pool, 4 * kMiB);
  const Report status = pool.status();
  EXPECT_EQ(status["label"].text(), "tank");
  EXPECT_EQ(status["code"].text(), "ldpc");
  EXPECT_EQ(status["kernel"].text().starts_with("avx"), processor_has_vectors());
  EXPECT_EQ(status["io"].text(), kernel_offers_io_uring() ? "io_uring" : "threads");
  EXPECT_EQ(status["mount_point"].text(), pool.mount_point());
  EXPECT_NEAR(status["available"].number(), pool.available_bytes(), kMiB);
  EXPECT_EQ(status["members"][4]["size"].number(), 64 * kMiB);
  // A member leads to the daemon too.
  EXPECT_TRUE(contains(ldpcfs({"status", pool.member(2)}).out, pool.mount_point()));
  EXPECT_TRUE(refuses(ldpcfs({"status", pool.at("files")}), "name its mount point"));
}

TEST_F(Status, ItsNextCommandRepairsThePool) {
  TestPool pool(*this, 3, {}, "a pool's name");
  mount_and_fill(pool, kMiB);
  EXPECT_TRUE(exits(pool.command("status", {"--check"}), 0));
  pool.wipe(1);
  write_file(pool.at("file"), "text");
  EXPECT_TRUE(exits(pool.command("status", {"--check"}), 1));
  EXPECT_TRUE(contains(pool.command("status", {"--prometheus"}).out, "state=\"degraded\"} 1\n"));

  std::string command = pool.status()["next_commands"][0].text();
  command.replace(command.find("NEW_DISK"), 8, directory("new"));
  command.replace(0, 6, "\"$0\"");
  EXPECT_TRUE(succeeds(run({"bash", "-c", command, program_path()})));
  EXPECT_TRUE(exits(pool.command("status", {"--check"}), 0));
}

}  // namespace
}  // namespace ldpcfs::test
