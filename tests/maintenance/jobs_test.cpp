#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

using Kind = JobRequest::Kind;
using Verdict = JobReport::Verdict;

class Jobs : public testing::Test {
 protected:
  // Stops the job half way, crashes, and returns the report of the same request run again.
  JobReport interrupt_and_resume(const JobRequest& request) {
    const auto until_half = [](const JobStatus& job) {
      return job.done < 2 * kMiB || job.done < job.total / 2;
    };
    EXPECT_EQ(errno_of([&] { small.pool->run(request, until_half); }), ECANCELED);
    small.disks.insert(small.disks.end(), request.disks.begin(), request.disks.end());
    small.open();
    EXPECT_EQ(small.pool->status().jobs.size(), 1U);
    JobReport report = small.pool->run(request);
    EXPECT_TRUE(report.resumed);
    EXPECT_TRUE(small.pool->status().jobs.empty());
    return report;
  }

  void expect_whole(unsigned members, unsigned tolerance) {
    small.reopen(true);
    const PoolStatus status = small.pool->status();
    EXPECT_EQ(status.state, PoolStatus::State::kHealthy);
    EXPECT_EQ(status.members.size(), members);
    EXPECT_EQ(status.tolerance, tolerance);
    const JobReport report = small.fsck();
    EXPECT_EQ(report.verdict, Verdict::kClean) << testing::PrintToString(report.problems);
    for (unsigned i = 1; i <= tolerance; ++i) {
      small.host.unplug(status.members[i].path);
    }
    small.open(true);
    EXPECT_TRUE(small.get(file) == bytes);
  }

  SmallPool small{{32, 32, 32, 32, 32, 32}, 2};
  const Bytes bytes = noise(1, 20 * kMiB + 12345);
  const InodeId file = small.put("f", bytes);
};

TEST_F(Jobs, ReplaceResumes) {
  small.host.delete_member(small.disks[0]);
  const JobReport report = interrupt_and_resume(
      {.kind = Kind::kReplace, .member = small.disks[0], .disks = {small.blank_disk(32)}});
  EXPECT_LT(report.bytes_rebuilt, bytes.size() / 4 * 3 / 4);
  expect_whole(6, 2);
}

TEST_F(Jobs, RemoveResumesAndWipesTheDisk) {
  const JobReport report = interrupt_and_resume({.kind = Kind::kRemove, .member = small.disks[0]});
  EXPECT_LT(report.bytes_moved, bytes.size() * 3 / 4);
  EXPECT_FALSE(small.host.holds_member(small.disks[0]));
  expect_whole(5, 2);
}

TEST_F(Jobs, ConvertResumes) {
  const JobReport report =
      interrupt_and_resume({.kind = Kind::kConvert, .parity = 3, .code = "rs"});
  EXPECT_LT(report.bytes_moved, bytes.size() * 3 / 4);
  expect_whole(6, 3);
}

TEST_F(Jobs, ScrubResumes) {
  const std::uint64_t all = small.pool->run({.kind = Kind::kScrub}).bytes_checked;
  EXPECT_LT(interrupt_and_resume({.kind = Kind::kScrub}).bytes_checked, all * 3 / 4);
  EXPECT_TRUE(small.pool->status().last_scrub);
}

TEST_F(Jobs, AddingOneDiskToAFullPoolAddsSpace) {
  const std::uint64_t room = small.files().space().available;
  small.put("filler", Bytes(room - 4 * kMiB));
  small.disks.push_back(small.blank_disk(32));
  small.pool->run({.kind = Kind::kAdd, .disks = {small.disks.back()}});
  EXPECT_GT(small.files().space().available, 16 * kMiB);
  expect_whole(7, 2);
}

TEST_F(Jobs, AddCallsOffARemoval) {
  const JobRequest remove{.kind = Kind::kRemove, .member = small.disks[0]};
  EXPECT_EQ(errno_of([&] { small.pool->run(remove, [](auto&) { return false; }); }), ECANCELED);
  small.pool->run({.kind = Kind::kAdd, .disks = {small.disks[0]}});
  small.tend();
  expect_whole(6, 2);
}

TEST_F(Jobs, ASpareThatIsTooSmallIsRefusedAndLeftEmpty) {
  small.put("more", Bytes(40 * kMiB));
  const std::string spare = small.blank_disk(16);
  const JobRequest request{.kind = Kind::kReplace, .member = small.disks[0], .disks = {spare}};
  EXPECT_EQ(errno_of([&] { small.pool->run(request); }), ENOSPC);
  EXPECT_FALSE(small.host.holds_member(spare));
  expect_whole(6, 2);
}

TEST_F(Jobs, DamageThatWasOnlyAbsenceEndsWhenTheDisksReturn) {
  small.pool->close();
  for (unsigned i = 0; i < 3; ++i) {
    small.host.unplug(small.disks[i]);
  }
  small.open();
  EXPECT_EQ(errno_of([&] { small.get(file); }), EIO);
  for (unsigned i = 0; i < 3; ++i) {
    small.host.plug(small.disks[i]);
  }
  small.tend();
  expect_whole(6, 2);
}

TEST_F(Jobs, ADiskThatTurnsUpAfterALossyRebuildBringsTheFilesBack) {
  small.pool->close();
  std::vector<std::string> spares;
  for (unsigned i = 0; i < 3; ++i) {
    small.host.unplug(small.disks[i]);
    spares.push_back(small.blank_disk(32));
  }
  small.open();
  const JobReport lossy = small.fsck(true, spares);
  EXPECT_EQ(lossy.verdict, Verdict::kDamaged);
  ASSERT_EQ(lossy.lost_files.size(), 1U);
  EXPECT_EQ(lossy.lost_files[0].path, "/f");
  const ByteRange lost = lossy.lost_files[0].ranges.at(1);
  EXPECT_EQ(errno_of([&] { small.get(file, lost.offset, 1); }), EIO);
  EXPECT_EQ(small.get(file, lost.offset - 1, 1).at(0), bytes[lost.offset - 1]);

  small.host.plug(small.disks[0]);
  EXPECT_EQ(small.pool->run({.repair = true, .sources = {small.disks[0]}}).verdict,
            Verdict::kCorrected);
  small.disks.erase(small.disks.begin(), small.disks.begin() + 3);
  small.disks.insert(small.disks.end(), spares.begin(), spares.end());
  expect_whole(6, 2);
}

}  // namespace
}  // namespace ldpcfs
