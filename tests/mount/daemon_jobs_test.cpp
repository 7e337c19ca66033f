// Jobs belong to the daemon: they outlive their commands, give way to one another, and obey
// `ldpcfs job`.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

class DaemonJobs : public MountTest {
 protected:
  void SetUp() override {
    MountTest::SetUp();
    if (!IsSkipped()) {
      pool_.emplace(*this, 5, Words{"--size", "64M"});
      files_ = mount_and_fill(*pool_, 16 * kMiB);
    }
  }

  void TearDown() override {
    pool_.reset();
    MountTest::TearDown();
  }

  Outcome job(const std::string& verb, const Words& more = {}) const {
    const std::string& point = pool_->mount_point();
    return ldpcfs(Words{"job", verb, is_mounted(point) ? point : pool_->member(1)} + more);
  }

  // As "replace running, scrub queued".
  std::string jobs() const {
    std::string text;
    for (const Report& entry : Report(job("list", {"--json"}).out)["jobs"].items()) {
      text += (text.empty() ? "" : ", ") + entry["name"].text() + " " + entry["state"].text();
    }
    return text;
  }

  bool jobs_become(const std::string& wanted) const {
    return eventually([&] { return jobs() == wanted; });
  }

  std::optional<TestPool> pool_;
  FileSet files_;
};

TEST_F(DaemonJobs, AJobOutlivesItsCommandUnlessThatGetsCtrlC) {
  for (const int signal : {SIGHUP, SIGTERM, SIGKILL, SIGINT}) {
    Process scrub(pool_->command_line("scrub", {"--rate", "100K"}));
    ASSERT_TRUE(jobs_become("scrub running"));
    scrub.signal(signal);
    EXPECT_TRUE(exits(scrub.wait(), 128 + signal));
    // The daemon looks at its client several times in this while.
    std::this_thread::sleep_for(std::chrono::milliseconds(300));
    EXPECT_EQ(jobs() == "scrub running", signal != SIGINT) << signal;
    job("cancel");
    EXPECT_EQ(jobs(), "");
  }
  EXPECT_TRUE(succeeds(job("wait")));
}

TEST_F(DaemonJobs, AReplacePausesAScrubWhichThenEnds) {
  Process scrub(pool_->command_line("scrub", {"--rate", "8M", "--json"}));
  ASSERT_TRUE(jobs_become("scrub running"));
  pool_->wipe(0);
  ASSERT_TRUE(succeeds(pool_->command("replace", {"--disk", pool_->member(0), "--with",
                                                  directory("new"), "--rate", "1K", "--detach"})));
  EXPECT_EQ(jobs(), "replace running, scrub queued");
  EXPECT_TRUE(refuses(job("cancel"), "--name"));
  // The command that takes a paused job over sets its rate.
  EXPECT_TRUE(succeeds(job("pause", {"--name", "replace"})));
  EXPECT_TRUE(
      succeeds(pool_->command("replace", {"--disk", pool_->member(0), "--with", path("new")})));
  EXPECT_TRUE(succeeds(scrub.wait()));
  EXPECT_TRUE(succeeds(job("wait")));
  EXPECT_EQ(pool_->state(), "healthy");
  EXPECT_TRUE(contains(pool_->command("history").out, "scrub is resumed"));
  EXPECT_TRUE(files_.intact(pool_->mount_point()));
}

TEST_F(DaemonJobs, AReplaceThatIsResumedComesBeforeAScrub) {
  pool_->wipe(0);
  ASSERT_TRUE(succeeds(pool_->command("replace", {"--disk", pool_->member(0), "--with",
                                                  directory("new"), "--rate", "1K", "--detach"})));
  // The old disk is missing, so this only stops it.
  ASSERT_TRUE(succeeds(job("cancel")));
  EXPECT_TRUE(exits(job("wait"), 1));
  ASSERT_TRUE(succeeds(pool_->command("scrub", {"--rate", "1K", "--detach"})));
  EXPECT_TRUE(succeeds(job("resume", {"--name", "replace"})));
  EXPECT_TRUE(jobs_become("scrub running"));
  EXPECT_EQ(pool_->state(), "healthy");
}

TEST_F(DaemonJobs, APausedJobWaitsThroughARemountUntilItIsResumed) {
  ASSERT_TRUE(succeeds(pool_->command("convert", {"--parity", "3", "--rate", "1K", "--detach"})));
  EXPECT_TRUE(succeeds(job("pause")));
  EXPECT_EQ(jobs(), "convert paused");
  EXPECT_TRUE(exits(job("wait"), 1));
  pool_->remount();
  EXPECT_TRUE(exits(job("wait"), 1));
  EXPECT_EQ(jobs(), "convert paused");
  EXPECT_TRUE(succeeds(job("resume")));
  EXPECT_TRUE(succeeds(job("wait")));
  EXPECT_EQ(pool_->tolerance(), 3U);
}

TEST_F(DaemonJobs, ACommandHearsThatItsJobWasCancelled) {
  Process remove(pool_->command_line("remove", {"--disk", pool_->member(0), "--rate", "1K"}));
  ASSERT_TRUE(jobs_become("remove running"));
  EXPECT_TRUE(contains(job("cancel").out, "stays in the pool"));
  EXPECT_TRUE(refuses(remove.wait(), "cancelled"));
  EXPECT_TRUE(succeeds(job("wait")));
  EXPECT_EQ(pool_->member_status(pool_->member(0))["state"].text(), "online");
}

TEST_F(DaemonJobs, AJobOnAnUnmountedPoolCanBeDetachedAndControlled) {
  pool_->unmount();
  EXPECT_TRUE(refuses(pool_->command("fsck", {"--detach"}), "findings would be lost"));
  ASSERT_TRUE(succeeds(pool_->command("scrub", {"--rate", "16M", "--detach"})));
  EXPECT_TRUE(succeeds(job("pause")));
  EXPECT_EQ(jobs(), "scrub paused");
  EXPECT_TRUE(succeeds(job("resume")));
  EXPECT_TRUE(succeeds(job("wait")));
  EXPECT_FALSE(pool_->status()["last_scrub"].is_null());
}

TEST_F(DaemonJobs, BadInputGetsAClearErrorAndChangesNothing) {
  const std::string point = pool_->mount_point();
  const std::string history = pool_->command("history").out;
  write_file(directory("used") + "/file", "text");
  const std::vector<std::pair<Words, std::string>> cases = {
      {{"job", "pause", point}, "no job to pause"},
      {{"job", "resume", point}, "no job to resume"},
      {{"job", "cancel", point, "--name", ""}, "empty"},
      {{"job", "wait", path("none")}, "none"},
      {{"spare", "add", point}, "--disk"},
      {{"spare", "add", point, "--disk", path("used")}, "not empty"},
      {{"spare", "add", point, "--disk", pool_->member(0)}, pool_->member(0)},
      {{"spare", "add", point, "--disk", directory("small"), "--size", "1M"}, "too small"},
      {{"spare", "remove", point, "--disk", pool_->member(0)}, "not a spare"},
      {{"offline", point, "--disk", path("used")}, "not a member"},
      {{"online", point, "--disk", path("used")}, "not a member"},
      {{"clear", point, "--disk", ""}, "empty"},
      {{"label", point}, "--name"},
      {{"label", point, "--name", std::string(256, 'x')}, "255 bytes"},
      {{"iostat", point, "--interval", "0"}, "--interval"},
      {{"iostat", point, "--count", "0"}, "--count"},
      {{"replace", point, "--disk", pool_->member(0), "--with", path("used"), "--detach"},
       "not empty"},
  };
  for (const auto& [words, cause] : cases) {
    EXPECT_TRUE(refuses(ldpcfs(words), cause)) << testing::PrintToString(words);
  }
  EXPECT_EQ(pool_->command("history").out, history);
  EXPECT_TRUE(std::filesystem::is_empty(path("small")));
}

TEST_F(DaemonJobs, NewErrorsRunTheHookAndStandUntilClear) {
  pool_->unmount();
  corrupt_at_random(pool_->member(0), 5, 1);
  write_script(path("hook"), R"(echo "$1 $LDPCFS_EVENT $LDPCFS_WARNINGS" >> )" + path("calls"));
  pool_->mount("hook=" + path("hook"));
  ASSERT_TRUE(succeeds(pool_->command("scrub")));
  EXPECT_TRUE(eventually([&] {
    return std::filesystem::exists(path("calls")) &&
           contains(read_file(path("calls")), "healthy warning " + pool_->member(0));
  }));
  pool_->remount();
  EXPECT_EQ(pool_->status()["warnings"][0]["kind"].text(), "errors");
  EXPECT_TRUE(contains(pool_->command("status", {"--check"}).out, "new errors"));
  EXPECT_TRUE(succeeds(pool_->command("clear")));
  EXPECT_TRUE(pool_->status()["warnings"].items().empty());
  EXPECT_GT(pool_->member_status(pool_->member(0))["checksum_errors"].number(), 0U);
}

TEST_F(DaemonJobs, OfflineOnlineLabelAndIostatWork) {
  const Words member = {"--disk", pool_->member(2)};
  EXPECT_EQ(pool_->report("offline", member)["state"].text(), "degraded");
  EXPECT_EQ(pool_->member_status(pool_->member(2))["state"].text(), "offline");
  files_.write(pool_->mount_point(), "meanwhile", 4 * kMiB);
  EXPECT_TRUE(succeeds(pool_->command("online", member)));
  EXPECT_TRUE(succeeds(job("wait")));
  EXPECT_EQ(pool_->state(), "healthy");
  EXPECT_TRUE(succeeds(pool_->command("label", {"--name", "new\x1b"})));
  EXPECT_EQ(pool_->status()["label"].text(), "new\x1b");
  EXPECT_FALSE(contains(pool_->command("history").out, "\x1b"));
  EXPECT_NE(pool_->report("iostat")["members"][0]["write_bytes_per_second"].dump(), "0.0");
  EXPECT_TRUE(
      contains(pool_->command("iostat", {"--interval", "0.1", "--count", "2"}).out, "\n\n"));
  pool_->unmount();
  EXPECT_TRUE(intact_without(*pool_, files_, {0, 1}));
}

}  // namespace
}  // namespace ldpcfs::test
