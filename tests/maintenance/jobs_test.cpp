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
    EXPECT_EQ(errno_of([&] { small_.pool->run(request, until_half); }), ECANCELED);
    small_.disks.insert(small_.disks.end(), request.disks.begin(), request.disks.end());
    small_.open();
    EXPECT_EQ(small_.pool->status().jobs.size(), 1U);
    JobReport report = small_.pool->run(request);
    EXPECT_TRUE(report.resumed);
    EXPECT_TRUE(small_.pool->status().jobs.empty());
    return report;
  }

  void expect_whole(unsigned members, unsigned tolerance) {
    small_.reopen(true);
    const PoolStatus status = small_.pool->status();
    EXPECT_EQ(status.state, PoolStatus::State::kHealthy);
    EXPECT_EQ(status.members.size(), members);
    EXPECT_EQ(status.tolerance, tolerance);
    const JobReport report = small_.fsck();
    EXPECT_EQ(report.verdict, Verdict::kClean) << testing::PrintToString(report.problems);
    for (unsigned i = 1; i <= tolerance; ++i) {
      small_.host.unplug(status.members[i].path);
    }
    small_.open(true);
    EXPECT_TRUE(small_.get(file_) == bytes_);
  }

  SmallPool small_{{32, 32, 32, 32, 32, 32}, 2};
  const Bytes bytes_ = noise(1, 20 * kMiB + 12345);
  const InodeId file_ = small_.put("f", bytes_);
};

TEST_F(Jobs, ReplaceResumes) {
  small_.host.delete_member(small_.disks[0]);
  const JobReport report = interrupt_and_resume(
      {.kind = Kind::kReplace, .member = small_.disks[0], .disks = {small_.blank_disk(32)}});
  EXPECT_LT(report.bytes_rebuilt, bytes_.size() / 4 * 3 / 4);
  expect_whole(6, 2);
}

TEST_F(Jobs, RemoveResumesAndWipesTheDisk) {
  const JobReport report = interrupt_and_resume({.kind = Kind::kRemove, .member = small_.disks[0]});
  EXPECT_LT(report.bytes_moved, bytes_.size() * 3 / 4);
  EXPECT_FALSE(small_.host.holds_member(small_.disks[0]));
  expect_whole(5, 2);
}

TEST_F(Jobs, ConvertResumes) {
  const JobReport report =
      interrupt_and_resume({.kind = Kind::kConvert, .parity = 3, .code = "rs"});
  EXPECT_LT(report.bytes_moved, bytes_.size() * 3 / 4);
  expect_whole(6, 3);
}

TEST_F(Jobs, ScrubResumes) {
  const std::uint64_t all = small_.pool->run({.kind = Kind::kScrub}).bytes_checked;
  EXPECT_LT(interrupt_and_resume({.kind = Kind::kScrub}).bytes_checked, all * 3 / 4);
  EXPECT_TRUE(small_.pool->status().last_scrub);
}

TEST_F(Jobs, AddingOneDiskToAFullPoolAddsSpace) {
  const std::uint64_t room = small_.files().space().available;
  small_.put("filler", Bytes(room - 4 * kMiB));
  small_.disks.push_back(small_.blank_disk(32));
  small_.pool->run({.kind = Kind::kAdd, .disks = {small_.disks.back()}});
  EXPECT_GT(small_.files().space().available, 16 * kMiB);
  expect_whole(7, 2);
}

TEST_F(Jobs, AddCallsOffARemoval) {
  const JobRequest remove{.kind = Kind::kRemove, .member = small_.disks[0]};
  EXPECT_EQ(errno_of([&] { small_.pool->run(remove, [](auto&) { return false; }); }), ECANCELED);
  small_.pool->run({.kind = Kind::kAdd, .disks = {small_.disks[0]}});
  small_.upkeep();
  expect_whole(6, 2);
}

TEST_F(Jobs, ASpareThatIsTooSmallIsRefusedAndLeftEmpty) {
  small_.put("more", Bytes(40 * kMiB));
  const std::string spare = small_.blank_disk(16);
  const JobRequest request{.kind = Kind::kReplace, .member = small_.disks[0], .disks = {spare}};
  EXPECT_EQ(errno_of([&] { small_.pool->run(request); }), ENOSPC);
  EXPECT_FALSE(small_.host.holds_member(spare));
  expect_whole(6, 2);
}

TEST_F(Jobs, DamageThatWasOnlyAbsenceEndsWhenTheDisksReturn) {
  small_.pool->close();
  for (unsigned i = 0; i < 3; ++i) {
    small_.host.unplug(small_.disks[i]);
  }
  small_.open();
  EXPECT_EQ(errno_of([&] { small_.get(file_); }), EIO);
  for (unsigned i = 0; i < 3; ++i) {
    small_.host.plug(small_.disks[i]);
  }
  small_.upkeep();
  expect_whole(6, 2);
}

TEST_F(Jobs, ADiskThatTurnsUpAfterALossyRebuildBringsTheFilesBack) {
  small_.pool->close();
  std::vector<std::string> spares;
  for (unsigned i = 0; i < 3; ++i) {
    small_.host.unplug(small_.disks[i]);
    spares.push_back(small_.blank_disk(32));
  }
  small_.open();
  const JobReport lossy = small_.fsck(true, spares);
  EXPECT_EQ(lossy.verdict, Verdict::kDamaged);
  ASSERT_EQ(lossy.lost_files.size(), 1U);
  EXPECT_EQ(lossy.lost_files[0].path, "/f");
  const ByteRange lost = lossy.lost_files[0].ranges.at(1);
  EXPECT_EQ(errno_of([&] { small_.get(file_, lost.offset, 1); }), EIO);
  EXPECT_EQ(small_.get(file_, lost.offset - 1, 1).at(0), bytes_[lost.offset - 1]);

  small_.host.plug(small_.disks[0]);
  EXPECT_EQ(small_.pool->run({.repair = true, .sources = {small_.disks[0]}}).verdict,
            Verdict::kCorrected);
  small_.disks.erase(small_.disks.begin(), small_.disks.begin() + 3);
  small_.disks.insert(small_.disks.end(), spares.begin(), spares.end());
  expect_whole(6, 2);
}

}  // namespace
}  // namespace ldpcfs
