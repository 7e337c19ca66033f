// Protection never drops during a job: the power may go at any write, and a disk may die with it.
#include "tests/sim/suite/directed.h"

namespace ldpcfs::sim {
namespace {

using JobKind = JobRequest::Kind;

class JobCut : public Directed {
 protected:
  void fill(unsigned disks, unsigned parity) {
    create(disks, parity);
    file_ = make_file("file");
    write(file_, 0, 3 * kMiB);
    sync();
  }

  std::string add_spare() {
    disks_.emplace_back("/disks/spare");
    host_.add_disk(disks_.back(), {.capacity = 24 * kMiB});
    return disks_.back();
  }

  void cut_everywhere(const std::function<void()>& job) {
    const auto check = [&] {
      EXPECT_TRUE(survives({dice_.pick(disks_)}));
    };
    EXPECT_GT(at_each_change(job, check), 10U);
    EXPECT_EQ(pool_->status().state, PoolStatus::State::kHealthy);
  }

  void cut_everywhere(const JobRequest& request) {
    cut_everywhere([&] { pool_->run(request); });
  }

  NodeId file_{};
};

TEST_F(JobCut, Replace) {
  fill(3, 1);
  cut_everywhere({.kind = JobKind::kReplace, .member = disks_[0], .disks = {add_spare()}});
}

TEST_F(JobCut, Add) {
  fill(2, 1);
  cut_everywhere({.kind = JobKind::kAdd, .disks = {add_spare()}});
}

TEST_F(JobCut, Remove) {
  fill(3, 1);
  cut_everywhere({.kind = JobKind::kRemove, .member = disks_[1]});
}

TEST_F(JobCut, Convert) {
  fill(3, 1);
  cut_everywhere({.kind = JobKind::kConvert, .code = "rs"});
}

TEST_F(JobCut, RebuildOntoASpare) {
  fill(4, 2);
  host_.delete_member(disks_[0]);
  ASSERT_EQ(pool_->status().state, PoolStatus::State::kDegraded);
  cut_everywhere({.repair = true, .disks = {add_spare()}});
}

TEST_F(JobCut, Scrub) {
  fill(4, 2);
  for (const std::uint64_t offset : host_.written_blocks(disks_[0])) {
    if (dice_.percent(3)) {
      host_.rot(disks_[0], offset);
    }
  }
  cut_everywhere({.kind = JobKind::kScrub});
}

TEST_F(JobCut, Cleaning) {
  fill(3, 1);
  apply({.kind = Operation::Kind::kZero, .node = file_, .offset = kMiB / 2, .length = 2 * kMiB});
  sync();
  pool_->upkeep();
  cut_everywhere([&] { upkeep(); });
  EXPECT_GT(pool_->status().bytes_moved, 0U);
}

TEST_F(JobCut, AMemberThatFailsDuringAConversionCanReturn) {
  fill(2, 1);
  const auto unplug = [&](const JobStatus&) {
    host_.unplug(disks_[0]);
    return true;
  };
  // The one member that is left cannot give the data its parity, so the job waits.
  EXPECT_THROW(pool_->run({.kind = JobKind::kConvert, .code = "rs"}, unplug), Error);
  EXPECT_NE(pool_->status().jobs.at(0).waiting, "");
  host_.plug(disks_[0]);
  upkeep();
  EXPECT_TRUE(pool_->status().jobs.empty());
  EXPECT_EQ(pool_->status().state, PoolStatus::State::kHealthy);
  sync();
  EXPECT_TRUE(survives({disks_[1]}));
}

}  // namespace
}  // namespace ldpcfs::sim
