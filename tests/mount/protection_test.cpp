// The pool does not lower its own protection, whatever its owner and its disks do.
#include <deque>

#include "tests/device/rig.h"
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using Quorum = MountTest;

TEST_F(Quorum, AMinorityTakesNoChangesAndSaysSoUntilTheMembersReturn) {
  TestPool pool(*this, 3, {"--parity", "2", "--size", "64M"});
  FileSet files = mount_and_fill(pool, 2 * kMiB);
  pool.unplug(0);
  pool.unplug(1);
  const Report status = pool.status();
  EXPECT_TRUE(status["suspended"].flag());
  EXPECT_TRUE(contains(status["failure"].text(), "2 of its 3 members are out"));
  EXPECT_TRUE(contains(pool.command("status").out, "ldpcfs mount -o degraded"));
  EXPECT_EQ(errno_of([&] { write_file(pool.at("refused"), "text"); }), EIO);
  EXPECT_TRUE(files.intact(pool.mount_point()));

  pool.plug_in(0);
  pool.plug_in(1);
  ASSERT_TRUE(eventually([&] { return pool.state() == "healthy"; }));
  files.populate(pool.mount_point(), "later", 2 * kMiB);
  pool.remount();
  EXPECT_TRUE(files.intact(pool.mount_point()));
  EXPECT_FALSE(std::filesystem::exists(pool.at("refused")));
}

TEST_F(Quorum, TheStatusSaysHowToGoOnWithoutTheOthers) {
  TestPool pool(*this, 3, {"--parity", "2", "--size", "64M"});
  FileSet files = mount_and_fill(pool, 2 * kMiB);
  pool.wipe(0);
  pool.wipe(1);
  EXPECT_EQ(pool.status()["next_commands"].texts(),
            (Words{"ldpcfs unmount " + pool.mount_point(),
                   "ldpcfs mount -o degraded " + pool.member(2) + " " + pool.mount_point()}));
  pool.unmount();
  EXPECT_TRUE(refuses(pool.command("mount", {pool.mount_point()}), "-o degraded"));
  pool.mount_from({pool.member(2)}, "degraded");
  files.populate(pool.mount_point(), "later", 2 * kMiB);
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

class SixDevices : public MountTest {
 protected:
  void SetUp() override {
    if (!device_test::LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    MountTest::SetUp();
  }

  std::string attach() {
    return loops_.emplace_back(sized(32 * kMiB, 640 * kMiB)).path();
  }

  // Given several disks, a mount uses no others.
  static void mount_without(TestPool& pool, const Words& absent, const std::string& options = "") {
    Words disks = pool.members();
    for (const std::string& disk : absent) {
      std::erase(disks, disk);
    }
    pool.mount_from(disks, options);
  }

  // Returns once a part of the copy has been committed.
  static void kill_a_replace(TestPool& pool, const Words& arguments) {
    Process job(
        pool.command_line("replace", arguments + Words{"--rate", full_size() ? "40M" : "2M"}));
    ASSERT_TRUE(eventually([&] {
      const std::vector<Report> jobs = pool.status()["jobs"].items();
      return !job.running() || (!jobs.empty() && jobs[0]["running"].flag() &&
                                4 * jobs[0]["done"].number() > jobs[0]["total"].number());
    }));
    write_file(pool.at("commit"), "now");
    pool.crash();
    ASSERT_TRUE(refuses(job.wait(), "daemon ended"));
  }

  void fill_and_delete_half(const TestPool& pool) {
    const auto name = [](unsigned number) {
      return "filling/" + std::to_string(number);
    };
    const std::uint64_t unit = sized(300 * kKiB, 3 * kMiB);
    unsigned made = 0;
    ASSERT_EQ(errno_of([&] {
                for (;; ++made) {
                  files_.write(pool.mount_point(), name(made), unit);
                }
              }),
              ENOSPC);
    EXPECT_LT(pool.available_bytes(), unit);
    for (unsigned number = 0; number < made; number += 2) {
      files_.remove(pool.mount_point(), name(number));
    }
    EXPECT_TRUE(eventually([&] { return pool.available_bytes() > made * unit / 3; }));
  }

  void expect_identical(const TestPool& pool) const {
    EXPECT_TRUE(succeeds(run({"diff", "-r", "--no-dereference", headers_, pool.at("include")})));
    EXPECT_TRUE(files_.intact(pool.mount_point()));
  }

  const std::string headers_ = full_size() ? "/usr/include" : "/usr/include/linux";
  std::deque<device_test::LoopDevice> loops_;
  FileSet files_;
};

TEST_F(SixDevices, KeepAllThroughAKilledReplaceAnAbsenceAFullPoolAndTheLossOfAnyTwo) {
  TestPool pool({attach(), attach(), attach(), attach(), attach(), attach()}, directory("mnt"));
  ASSERT_TRUE(succeeds(pool.command("create", {"--parity", "2"})));
  pool.mount();
  ASSERT_TRUE(succeeds(run({"cp", "-a", headers_, pool.at("include")})));
  files_.write(pool.mount_point(), "large", sized(24 * kMiB, kGiB));

  const std::string old = pool.member(0);
  pool.members().push_back(attach());
  ASSERT_NO_FATAL_FAILURE(kill_a_replace(pool, {"--disk", old, "--with", pool.members().back()}));

  mount_without(pool, {pool.member(3)});
  ASSERT_TRUE(eventually([&] {
    const std::vector<Report> jobs = pool.status()["jobs"].items();
    return jobs.size() == 1 && !jobs[0]["waiting"].is_null();
  })) << pool.status().dump();
  EXPECT_TRUE(contains(pool.status()["jobs"][0]["waiting"].text(), pool.member(3)));
  EXPECT_EQ(pool.member_status(old)["state"].text(), "draining");
  EXPECT_EQ(pool.tolerance(), 1U);
  expect_identical(pool);

  pool.remount();
  ASSERT_TRUE(eventually([&] {
    const Report status = pool.status();
    return status["state"].text() == "healthy" && status["jobs"].items().empty();
  })) << pool.status().dump();
  EXPECT_EQ(pool.status()["members"].items().size(), 6U);
  pool.members().erase(pool.members().begin());

  fill_and_delete_half(pool);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  pool.unmount();

  for (std::size_t first = 0; first < 6; ++first) {
    for (std::size_t second = first + 1; second < 6; ++second) {
      // Three pairs cover each member once.
      if (full_size() || second == first + 3) {
        SCOPED_TRACE(testing::Message() << "without members " << first << " and " << second);
        mount_without(pool, {pool.member(first), pool.member(second)}, "ro");
        EXPECT_EQ(pool.tolerance(), 0U);
        expect_identical(pool);
        pool.unmount();
      }
    }
  }
}

}  // namespace
}  // namespace ldpcfs::test
