// Long jobs show their progress, keep to a rate, and resume after Ctrl-C or a crash.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

constexpr std::uint64_t kJobData = 48 * kMiB;

// Waits until the pool reports a running job that is at least a third done.
void await_first_third(const TestPool& pool, Process& job) {
  const auto third_done = [&] {
    const std::vector<Report> jobs = pool.status()["jobs"].items();
    return std::any_of(jobs.begin(), jobs.end(), [](const Report& running) {
      const std::uint64_t total = running["total"].number();
      return running["running"].flag() && total > 0 && 3 * running["done"].number() >= total;
    });
  };
  ASSERT_TRUE(eventually([&] { return !job.running() || third_done(); }));
  ASSERT_TRUE(job.running()) << job.errors();
}

class LongJob : public MountTest {
 protected:
  void SetUp() override {
    MountTest::SetUp();
    if (!IsSkipped()) {
      pool_.emplace(*this, 5, Words{"--size", "128M"});
      files_ = mount_and_fill(*pool_, kJobData);
    }
  }

  void TearDown() override {
    pool_.reset();
    MountTest::TearDown();
  }

  void interrupt(const std::string& verb, const Words& arguments, int status = 130) {
    Process job(pool_->command_line(verb, arguments));
    await_first_third(*pool_, job);
    job.signal(SIGINT);
    const Outcome outcome = job.wait();
    EXPECT_TRUE(exits(outcome, status));
    EXPECT_TRUE(contains(outcome.err, "run the same command again"));
    EXPECT_GE(pool_->tolerance(), 2U);
  }

  void expect_sound(unsigned tolerance) {
    EXPECT_TRUE(pool_->status()["jobs"].items().empty());
    EXPECT_EQ(pool_->tolerance(), tolerance);
    EXPECT_TRUE(succeeds(pool_->command("fsck")));
    pool_->remount();
    EXPECT_TRUE(files_.intact(pool_->mount_point()));
  }

  std::optional<TestPool> pool_;
  FileSet files_;
};

TEST_F(LongJob, ScrubResumesAfterCtrlCAndARemount) {
  const std::uint64_t whole = pool_->report("scrub")["bytes_checked"].number();
  interrupt("scrub", {"--rate", "20M"});
  EXPECT_TRUE(contains(pool_->command("status").out, "interrupted"));
  pool_->remount();
  const Report rest = pool_->report("scrub");
  EXPECT_TRUE(rest["resumed"].flag());
  EXPECT_LT(rest["bytes_checked"].number(), whole * 0.8);
  expect_sound(2);
}

TEST_F(LongJob, ConvertResumesAfterCtrlCAndProtectionNeverDrops) {
  interrupt("convert", {"--parity", "3", "--rate", "12M"});
  EXPECT_LT(pool_->report("convert", {"--parity", "3"})["bytes_moved"].number(), kJobData * 0.8);
  expect_sound(3);
}

TEST_F(LongJob, RemoveResumesAfterCtrlCAndProtectionNeverDrops) {
  const Words member = {"--disk", pool_->member(4)};
  interrupt("remove", member + Words{"--rate", "12M"});
  EXPECT_LT(pool_->report("remove", member)["bytes_moved"].number(), kJobData * 0.8);
  pool_->members().pop_back();
  expect_sound(2);
}

TEST_F(LongJob, ReplaceResumesAfterCtrlC) {
  const Words disks = {"--disk", pool_->member(0), "--with", directory("new")};
  interrupt("replace", disks + Words{"--rate", "4M"});
  EXPECT_LT(pool_->report("replace", disks)["bytes_rebuilt"].number(), kJobData / 3.0 * 0.8);
  pool_->members()[0] = path("new");
  expect_sound(2);
}

TEST_F(LongJob, FsckOnAnUnmountedPoolCanBeWatchedInterruptedAndRunAgain) {
  pool_->unmount();
  pool_->wipe(1);
  const Words repair = {"-y", "--spare", pool_->member(1)};
  Process job(pool_->command_line("fsck", repair + Words{"--rate", "8M"}));
  ASSERT_TRUE(eventually([&] { return holds_image(pool_->member(1)); }));
  await_first_third(*pool_, job);
  EXPECT_TRUE(refuses(pool_->command("mount", {pool_->mount_point()}), "in use"));
  job.signal(SIGINT);
  EXPECT_TRUE(exits(job.wait(), 32));
  EXPECT_LE(pool_->command("fsck", repair).status, 1);
  pool_->mount();
  expect_sound(2);
}

TEST_F(LongJob, ARebuildThatACrashCutOffGoesOnAtTheNextMount) {
  pool_->wipe(0);
  Process job(pool_->command_line(
      "replace", {"--disk", pool_->member(0), "--with", directory("new"), "--rate", "4M"}));
  await_first_third(*pool_, job);
  write_file(pool_->at("commit"), "now");
  pool_->crash();
  EXPECT_TRUE(refuses(job.wait(), "daemon ended"));

  pool_->members()[0] = path("new");
  pool_->mount();
  EXPECT_TRUE(eventually([&] {
    const Report status = pool_->status();
    return status["state"].text() == "healthy" && status["jobs"].items().empty();
  }));
  EXPECT_LT(pool_->member_status(path("new"))["bytes_written"].number(), kJobData / 3.0 * 0.9);
  expect_sound(2);
}

TEST_F(LongJob, AConvertThatACrashCutOffGoesOnAtTheNextMount) {
  Process job(pool_->command_line("convert", {"--code", "rs", "--rate", "12M"}));
  await_first_third(*pool_, job);
  write_file(pool_->at("commit"), "now");
  pool_->crash();
  EXPECT_EQ(pool_->tolerance(), 2U);

  pool_->mount();
  EXPECT_TRUE(eventually([&] { return pool_->status()["jobs"].items().empty(); }));
  EXPECT_EQ(pool_->status()["code"].text(), "rs");
  EXPECT_LT(pool_->status()["bytes_moved"].number(), kJobData * 0.8);
  expect_sound(2);
}

TEST_F(LongJob, ASlowJobShowsProgressKeepsOthersOutAndEndsWithTheMount) {
  Process job(pool_->command_line("scrub", {"--rate", "2M"}));
  ASSERT_TRUE(eventually([&] { return contains(job.errors(), " left\n"); })) << job.errors();
  EXPECT_TRUE(contains(job.errors(), "MiB/s"));
  EXPECT_EQ(job.errors().find_first_of("\r\x1b"), std::string::npos);
  EXPECT_TRUE(contains(pool_->command("status").out, "job:  scrub"));
  EXPECT_TRUE(refuses(pool_->command("convert", {"--parity", "1"}), "scrub"));
  write_file(pool_->at("meanwhile"), "text");
  EXPECT_TRUE(files_.intact(pool_->mount_point()));
  pool_->unmount();
  EXPECT_TRUE(refuses(job.wait(), "unmounted"));
}

TEST_F(LongJob, ATerminalGetsABarAndColourUnlessNoColorIsSet) {
  const auto on_terminal = [&](const std::string& words, const std::string& variable) {
    const std::string line = R"("$PROGRAM" )" + words + R"( "$POOL")";
    return run({"script", "-qec", line, "/dev/null"},
               {.environment = {"PROGRAM=" + program_path(), "POOL=" + pool_->mount_point(),
                                "TERM=xterm", "SHELL=/bin/sh", variable}})
        .out;
  };
  EXPECT_TRUE(contains(on_terminal("scrub --rate 80M", "NO_COLOR="), "scrub [#"));
  EXPECT_TRUE(contains(on_terminal("status", "NO_COLOR="), "\x1b[32mhealthy"));
  EXPECT_FALSE(contains(on_terminal("status", "NO_COLOR=1"), "\x1b"));
}

using Rebuild = MountTest;

TEST_F(Rebuild, TakesTheWorstSegmentsFirst) {
  TestPool pool(*this, 6, {"--size", "128M"});
  // Only the little that is written last has a column on the first member.
  pool.unplug(0);
  FileSet files = mount_and_fill(pool, kJobData);
  pool.unmount();
  pool.plug_in(0);
  pool.mount();
  files.write(pool.mount_point(), "last", 8 * kMiB);
  pool.unmount();
  pool.wipe(0);
  pool.wipe(1);
  pool.mount();
  ASSERT_EQ(pool.tolerance(), 0U);

  Process job(pool.command_line(
      "replace", {"--disk", pool.member(1), "--with", pool.member(1), "--rate", "4M"}));
  await_first_third(pool, job);
  job.signal(SIGINT);
  EXPECT_TRUE(exits(job.wait(), 130));
  EXPECT_EQ(pool.tolerance(), 1U);
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

}  // namespace
}  // namespace ldpcfs::test
