#include "tests/maintenance/tended_pool.h"

namespace ldpcfs {
namespace {

using JobControl = TendedPool;

TEST_F(JobControl, AScrubGoesOnAfterAnUnmountButNotAfterCtrlC) {
  run_half({.kind = Job::kScrub});
  small_.reopen();
  small_.upkeep();
  EXPECT_EQ(status().jobs.at(0).name, "scrub");
  EXPECT_FALSE(status().last_scrub);
  administer(Admin::kCancelJob);
  EXPECT_TRUE(status().jobs.empty());

  run_half({.kind = Job::kScrub}, true);
  small_.reopen();
  small_.upkeep();
  EXPECT_TRUE(status().last_scrub);
  EXPECT_TRUE(history_has("scrub finished"));
  expect_whole();
}

TEST_F(JobControl, FsckKeepsItsPlaceAcrossAMount) {
  for (const bool repair : {false, true}) {
    const std::uint64_t all = small_.fsck(repair).bytes_checked;
    run_half({.repair = repair});
    small_.reopen();
    EXPECT_GT(status().jobs.at(0).done, 0U);
    const JobReport rest = small_.fsck(repair);
    EXPECT_TRUE(rest.resumed);
    EXPECT_LT(rest.bytes_checked, all * 3 / 4);
    EXPECT_EQ(rest.verdict, JobReport::Verdict::kClean);
  }
  run_half({.repair = true}, true);
  small_.reopen();
  small_.upkeep();
  expect_whole();
}

TEST_F(JobControl, ARepairThatHasNoPlaceYetGoesOnAfterAnUnmount) {
  rot_first_block();
  const auto unmount = [&](const JobStatus&) {
    small_.pool->begin_closing();
    return true;
  };
  ASSERT_EQ(errno_of([&] { small_.pool->run({.repair = true}, unmount); }), ECANCELED);
  small_.reopen();
  EXPECT_EQ(status().jobs.size(), 1U);
  small_.upkeep();
  EXPECT_TRUE(history_has("errors found: 1, corrected: 1"));
  expect_whole();
}

TEST_F(JobControl, FsckStartsAnewWhereItsEarlierFindingsNoLongerHold) {
  run_half({});
  EXPECT_FALSE(small_.fsck(true).resumed);
  administer(Admin::kOffline, small_.disks[0]);
  run_half({});
  administer(Admin::kOnline, small_.disks[0]);
  EXPECT_FALSE(small_.fsck().resumed);
  run_half({});
  wait(std::chrono::days(8));
  EXPECT_FALSE(small_.fsck().resumed);
}

TEST_F(JobControl, AResumedFsckStillReportsWhatItHadFound) {
  rot_first_block();
  run_half({});
  const JobReport report = small_.fsck();
  EXPECT_EQ(report.verdict, JobReport::Verdict::kDamaged);
  EXPECT_EQ(report.errors_found, 1U);
}

TEST_F(JobControl, APausedJobStaysSoAcrossAMountUntilItIsResumed) {
  run_half({.kind = Job::kConvert, .parity = 3});
  administer(Admin::kPauseJobs);
  small_.reopen();
  small_.upkeep();
  EXPECT_TRUE(status().jobs.at(0).paused);
  EXPECT_EQ(status().bytes_moved, 0U);
  administer(Admin::kResumeJobs);
  small_.upkeep();
  EXPECT_EQ(status().tolerance, 3U);
  expect_whole();
}

TEST_F(JobControl, AReplaceShowsWhatItHadDoneAfterAMount) {
  small_.disks.push_back(small_.blank_disk(32));
  run_half({.kind = Job::kReplace, .member = small_.disks[0], .disks = {small_.disks.back()}});
  small_.reopen();
  const JobStatus job = status().jobs.at(0);
  EXPECT_GT(job.done, job.total / 4);
  EXPECT_LT(job.done, job.total);
}

TEST_F(JobControl, CancellingARemoveKeepsTheMember) {
  run_half({.kind = Job::kRemove, .member = small_.disks[0]});
  administer(Admin::kCancelJob);
  small_.reopen();
  small_.upkeep();
  expect_whole();
}

TEST_F(JobControl, ACancelThatCannotBeStoredIsRefused) {
  run_half({.kind = Job::kRemove, .member = small_.disks[0]});
  small_.reopen(true);
  EXPECT_EQ(errno_of([&] { administer(Admin::kCancelJob); }), EROFS);
  small_.mount();
  for (const unsigned disk : {1, 2, 3, 4}) {
    small_.host.unplug(small_.disks[disk]);
  }
  small_.upkeep();
  ASSERT_TRUE(status().suspended);
  EXPECT_NE(errno_of([&] { administer(Admin::kCancelJob); }), 0);
  EXPECT_FALSE(history_has("cancel"));
}

TEST_F(JobControl, CancellingAReplaceFreesTheNewDisk) {
  const std::string disk = small_.blank_disk(32);
  run_half({.kind = Job::kReplace, .member = small_.disks[0], .disks = {disk}});
  administer(Admin::kCancelJob);
  small_.upkeep();
  EXPECT_FALSE(small_.host.holds_member(disk));
  EXPECT_TRUE(is_member(small_.disks[0]));
  expect_whole();
}

TEST_F(JobControl, TheReplaceOfAMissingMemberIsOnlyStopped) {
  unplug(0);
  run_half({.kind = Job::kReplace, .member = small_.disks[0], .disks = {small_.blank_disk(32)}});
  EXPECT_EQ(administer(Admin::kCancelJob).notes.size(), 1U);
  small_.upkeep();
  EXPECT_EQ(status().jobs.at(0).name, "replace");
  administer(Admin::kResumeJobs);
  small_.upkeep();
  expect_whole();
}

TEST_F(JobControl, CancellingAConvertLeavesTheRestAsItIs) {
  run_half({.kind = Job::kConvert, .code = "rs"});
  administer(Admin::kCancelJob);
  small_.reopen();
  small_.upkeep();
  EXPECT_EQ(status().bytes_moved, 0U);
  expect_whole();
}

TEST_F(JobControl, ARequestThatNamesNoOneJobIsRefused) {
  EXPECT_EQ(errno_of([&] { administer(Admin::kPauseJobs); }), ESRCH);
  run_half({.kind = Job::kScrub});
  run_half({.kind = Job::kRemove, .member = small_.disks[0]});
  EXPECT_EQ(errno_of([&] { administer(Admin::kResumeJobs, "convert"); }), ESRCH);
  EXPECT_EQ(errno_of([&] { administer(Admin::kCancelJob); }), EINVAL);
  EXPECT_EQ(status().jobs.size(), 2U);
}

}  // namespace
}  // namespace ldpcfs
