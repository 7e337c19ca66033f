#include "fs/maintenance/job_queue.h"

#include <gtest/gtest.h>

#include "tests/support/errno_of.h"

namespace ldpcfs {
namespace {

class Turns : public testing::Test {
 protected:
  using Rank = JobQueue::Rank;
  using Signal = JobQueue::Signal;
  using Ticket = JobQueue::Ticket;

  void SetUp() override {
    ASSERT_EQ(scrub_.enter({}), Signal::kGoOn);
    scrub_.accept();
  }

  Signal step_of_scrub() {
    return scrub_.report({.name = "scrub", .running = true});
  }

  JobQueue queue_;
  Ticket scrub_{queue_, "scrub", Rank::kJob};
};

TEST_F(Turns, AJobOfTheSameRankIsRefused) {
  EXPECT_EQ(errno_of([&] { const Ticket convert(queue_, "convert", Rank::kJob); }), EBUSY);
  EXPECT_EQ(step_of_scrub(), Signal::kGoOn);
}

TEST_F(Turns, AReplaceGoesFirstAndTheScrubFollows) {
  {
    Ticket replace(queue_, "replace", Rank::kReplace);
    EXPECT_EQ(replace.enter({}), Signal::kGiveWay);
    EXPECT_EQ(step_of_scrub(), Signal::kGiveWay);
    scrub_.leave();
    EXPECT_EQ(scrub_.enter({}), Signal::kGiveWay);
    ASSERT_EQ(replace.enter({}), Signal::kGoOn);
    replace.accept();
    const std::vector<JobStatus> jobs = queue_.jobs();
    ASSERT_EQ(jobs.size(), 2U);
    EXPECT_TRUE(jobs[0].name == "replace" && jobs[0].running);
    EXPECT_TRUE(jobs[1].name == "scrub" && jobs[1].queued);
  }
  EXPECT_EQ(scrub_.enter({}), Signal::kGoOn);
}

TEST_F(Turns, ThePoolGetsATurnOnlyByAClaim) {
  scrub_.leave();
  EXPECT_EQ(Ticket(queue_, Ticket::Bearer::kPool).enter({}), Signal::kGiveWay);
  queue_.claim_for_pool(Rank::kRestoring);
  EXPECT_EQ(scrub_.enter({}), Signal::kGiveWay);
  EXPECT_EQ(Ticket(queue_, Ticket::Bearer::kPool).enter({}), Signal::kGoOn);
  EXPECT_EQ(scrub_.enter({}), Signal::kGoOn);
}

TEST_F(Turns, APausedJobKeepsNobodyOutAndIsTakenOverByItsCommand) {
  queue_.set_wish("scrub", Wish::kPaused);
  EXPECT_EQ(step_of_scrub(), Signal::kGiveWay);
  scrub_.leave();
  EXPECT_FALSE(queue_.has_jobs());
  Ticket again(queue_, "scrub", Rank::kJob);
  ASSERT_EQ(again.enter({}), Signal::kGoOn);
  again.accept();
  EXPECT_EQ(scrub_.enter({}), Signal::kSuperseded);
  EXPECT_EQ(again.report({.name = "scrub"}), Signal::kGoOn);
}

TEST_F(Turns, ACancelledJobStaysSoWhateverIsWishedNext) {
  queue_.cancel("scrub");
  queue_.set_wish("scrub", Wish::kGoOn);
  EXPECT_EQ(step_of_scrub(), Signal::kCancelled);
}

TEST_F(Turns, ClosingEndsAll) {
  queue_.begin_closing();
  EXPECT_EQ(step_of_scrub(), Signal::kClosing);
  EXPECT_EQ(errno_of([&] { Ticket(queue_, Ticket::Bearer::kCommand).enter(); }), ECANCELED);
}

}  // namespace
}  // namespace ldpcfs
