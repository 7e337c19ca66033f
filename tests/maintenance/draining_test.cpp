#include "fs/maintenance/draining.h"

#include <thread>

#include "fs/maintenance/job_settings.h"
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

// The first of the disks is the one that leaves.
class Draining : public testing::Test {
 protected:
  explicit Draining(unsigned disks = 4) : small_(std::vector<std::uint64_t>(disks, 24), 2) {}

  JobRequest removal() const {
    return {.kind = JobRequest::Kind::kRemove, .member = old_};
  }

  JobRequest replacement(const std::string& disk) {
    small_.disks.push_back(disk);
    return {.kind = JobRequest::Kind::kReplace, .member = old_, .disks = {disk}};
  }

  static bool is_half_done(const JobStatus& job) {
    return job.done > 0 && 2 * job.done >= job.total;
  }

  void interrupt(const JobRequest& request) {
    ASSERT_EQ(errno_of([&] { small_.pool->run(request, std::not_fn(is_half_done)); }), ECANCELED);
  }

  void run_losing(const JobRequest& request, const std::string& disk) {
    small_.pool->run(request, [&](const JobStatus& job) {
      if (is_half_done(job)) {
        small_.host.unplug(disk);
      }
      return true;
    });
  }

  void mount_without(const std::string& disk) {
    small_.pool->close();
    small_.host.unplug(disk);
    small_.mount();
    small_.upkeep();
  }

  // The first release records no successor, and keeps no standbys.
  void leave_as_the_first_release_would() {
    const MemberPtr old = small_.store().roster.listed(&Member::draining).at(0);
    const std::string setting = "successor_" + to_string(old->id());
    ASSERT_NE(get_setting(small_.tables().volume, setting), 0U);
    put_setting(small_.tables().volume, setting, 0);
    for (const SegmentRecord& record : small_.store().segments.select(&SegmentRecord::matters)) {
      small_.store().segments.change_layout(record.id, [](Layout& layout, Generation) {
        for (Column& column : layout.columns) {
          column.former.reset();
        }
      });
    }
  }

  // Returns what is logged.
  std::string resume_while_the_new_disk_fails() {
    small_.pool->close();
    small_.mount();
    small_.host.inject(new_, Fault::kWriteError, 0, UINT32_MAX);
    CapturedLog logged;
    small_.upkeep();
    return logged.text;
  }

  void expect_waiting(const std::string& name, const std::string& why, const std::string& disk) {
    const PoolStatus status = small_.pool->status();
    ASSERT_EQ(status.jobs.size(), 1U);
    EXPECT_EQ(status.jobs[0].name, name);
    EXPECT_TRUE(mentions(status.jobs[0].waiting, why));
    EXPECT_TRUE(mentions(status.jobs[0].waiting, disk));
    EXPECT_TRUE(small_.host.holds_member(old_));
    EXPECT_GE(status.tolerance, 1U);
    EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  }

  void expect_end(std::size_t members, bool old_stays) {
    EXPECT_EQ(small_.host.holds_member(old_), old_stays);
    EXPECT_TRUE(is_sound(small_, members));
    EXPECT_TRUE(survives_any(2, small_, file_, bytes_));
  }

  void bring_back(const std::string& disk) {
    small_.plug(disk);
    small_.upkeep();
  }

  SmallPool small_;
  const Bytes bytes_ = noise(1, 7 * kMiB + 12345);
  const InodeId file_ = small_.put("f", bytes_);
  const std::string old_ = small_.disks[0];
  const std::string other_ = small_.disks[1];
  const std::string new_ = small_.blank_disk(24);
};

class DrainingTheFewest : public Draining {
 protected:
  DrainingTheFewest() : Draining(3) {}
};

TEST_F(Draining, ARemoveIsRefusedWhileTheOthersCannotGiveTheParity) {
  mount_without(other_);
  EXPECT_TRUE(fails_with(EINVAL, "parity 2 needs 3 disks", [&] { small_.pool->run(removal()); }));
  bring_back(other_);
  expect_end(4, true);
}

TEST_F(Draining, ARemoveWaitsForADiskThatDropsOutAndEndsWhenItReturns) {
  EXPECT_TRUE(fails_with(EAGAIN, "goes on by itself", [&] { run_losing(removal(), other_); }));
  small_.upkeep();
  expect_waiting("remove", "cannot give parity 2", other_);
  bring_back(other_);
  expect_end(3, false);
}

TEST_F(Draining, ARemoveThatIsResumedAtMountWaitsAndMovesNothing) {
  interrupt(removal());
  mount_without(other_);
  EXPECT_TRUE(fails_with(EAGAIN, "cannot give parity 2", [&] { small_.pool->run(removal()); }));
  EXPECT_EQ(small_.pool->status().bytes_moved, 0U);
  expect_waiting("remove", "cannot give parity 2", other_);
  bring_back(other_);
  expect_end(3, false);
}

TEST_F(Draining, FsckDoesNotEndARemoveThatHasToWait) {
  interrupt(removal());
  mount_without(other_);
  EXPECT_TRUE(mentions(testing::PrintToString(small_.fsck(true).problems), "cannot give parity 2"));
  EXPECT_TRUE(small_.host.holds_member(old_));
  EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
}

TEST_F(Draining, DataThatIsWrittenWhileItWaitsHasTheFullParity) {
  interrupt(removal());
  mount_without(other_);
  const Bytes bytes = noise(2, 2 * kMiB);
  const InodeId file = small_.put("meanwhile", bytes);
  EXPECT_TRUE(survives_any(2, small_, file, bytes));
  bring_back(other_);
  expect_end(3, false);
  EXPECT_TRUE(survives_any(2, small_, file, bytes));
}

TEST_F(DrainingTheFewest, AReplaceKeepsTheOldDiskWhileTheOthersAreTooFew) {
  interrupt(replacement(new_));
  mount_without(other_);
  expect_waiting("replace", "cannot give parity 2", other_);
  bring_back(other_);
  expect_end(3, false);
}

TEST_F(Draining, AReplaceKeepsTheEmptiedDiskWhileAnotherIsAbsent) {
  mount_without(other_);
  EXPECT_TRUE(fails_with(EAGAIN, other_, [&] { small_.pool->run(replacement(new_)); }));
  expect_waiting("replace", "has been emptied", other_);
  bring_back(other_);
  expect_end(4, false);
}

TEST_F(Draining, ANewDiskThatFailsFailsTheReplaceAndAnotherCanBeTried) {
  EXPECT_TRUE(fails_with(EIO, new_ + ": the new disk has failed",
                         [&] { run_losing(replacement(new_), new_); }));
  expect_end(4, true);
  small_.pool->run(replacement(small_.blank_disk(24)));
  expect_end(4, false);
}

TEST_F(Draining, ANewDiskThatFailsAtAnyRequestCostsNoProtection) {
  small_.pool->close();
  const JobRequest request = replacement(new_);
  unsigned failures = 0;
  for (std::uint64_t fatal = 0;; ++fatal) {
    SCOPED_TRACE(testing::Message() << "request " << fatal);
    // With the first machine's seed, it would draw the id of a member again.
    const std::unique_ptr<SimulatedHost> host = small_.host.fork(1000 + fatal);
    Pool pool(*host, {.disks = small_.disks, .threads = false});
    std::uint64_t seen = 0;
    host->watch([&](const std::string& path, const Request&) {
      if (path == new_ && seen++ == fatal) {
        host->unplug(new_);
      }
    });
    const int error = errno_of([&] { pool.run(request); });
    host->watch({});
    const PoolStatus status = pool.status();
    // Once the old disk has left, the loss of the new one is a fault like any other.
    if (status.members[0].path != old_) {
      break;
    }
    ++failures;
    EXPECT_NE(error, 0);
    EXPECT_TRUE(host->holds_member(old_));
    EXPECT_EQ(status.tolerance, 2U);
  }
  EXPECT_GT(failures, 20U);
}

TEST_F(Draining, ANewDiskThatFailsWhileAnotherIsAbsentCostsNoProtection) {
  mount_without(other_);
  EXPECT_TRUE(fails_with(EIO, old_ + " stays", [&] { run_losing(replacement(new_), new_); }));
  EXPECT_EQ(small_.pool->status().tolerance, 1U);
  EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  bring_back(other_);
  expect_end(4, true);
}

TEST_F(Draining, ANewDiskThatFailsUnderAResumedReplaceCallsItOff) {
  interrupt(replacement(new_));
  EXPECT_TRUE(mentions(resume_while_the_new_disk_fails(), new_ + ": the new disk has failed"));
  expect_end(4, true);
}

TEST_F(Draining, ANewDiskThatFailsUnderAReplaceOfTheFirstReleaseCallsItOff) {
  interrupt(replacement(new_));
  leave_as_the_first_release_would();
  EXPECT_TRUE(mentions(resume_while_the_new_disk_fails(), new_ + ": the new disk has failed"));
  expect_end(4, true);
}

TEST_F(Draining, AReplaceOfTheFirstReleaseWaitsForItsNewDisk) {
  interrupt(replacement(new_));
  leave_as_the_first_release_would();
  mount_without(new_);
  expect_waiting("replace", "its new disk", new_);
  bring_back(new_);
  expect_end(4, false);
}

TEST_F(Draining, AReplaceWhoseNewDiskIsGoneKeepsTheToleranceAndGoesOnWithAnother) {
  interrupt(replacement(new_));
  mount_without(new_);
  expect_waiting("replace", "its new disk", new_);
  EXPECT_EQ(small_.pool->status().tolerance, 2U);
  EXPECT_TRUE(survives_any(2, small_, file_, bytes_));
  small_.pool->run(replacement(small_.blank_disk(24)));
  expect_end(4, false);
}

TEST_F(Draining, AnEmptiedDiskThatIsAwayIsKeptWhileItHasTheOnlyCopyOfAColumn) {
  small_.disks.push_back(new_);
  small_.pool->run({.kind = JobRequest::Kind::kAdd, .disks = {new_}});
  const MemberPtr old = small_.store().roster.listed().at(0);
  const auto holds_columns = [&](const JobStatus&) {
    return small_.store().has_column_on(*old);
  };
  ASSERT_EQ(errno_of([&] { small_.pool->run(removal(), holds_columns); }), ECANCELED);
  std::string heir;
  small_.store().segments.for_each([&](const SegmentRecord& record) {
    for (const Column& column : record.layout->columns) {
      heir = column.has_standby() ? column.place.member->path() : heir;
    }
  });
  small_.host.unplug(heir);
  mount_without(old_);
  EXPECT_EQ(small_.pool->status().members.at(0).path, old_);
  EXPECT_TRUE(mentions(small_.pool->status().jobs.at(0).waiting, heir));
}

TEST(DrainingAWidePool, ARemoveWaitsWhileTheDataDoesNotFitWithoutAnAbsentMember) {
  SmallPool small({24, 24, 24, 24}, 1);
  const Bytes bytes = noise(1, 22 * kMiB);
  const InodeId file = small.put("f", bytes);
  const auto moves_nothing = [&](const JobStatus&) {
    return small.tables().bytes_moved == 0;
  };
  const JobRequest removal{.kind = JobRequest::Kind::kRemove, .member = small.disks[0]};
  ASSERT_EQ(errno_of([&] { small.pool->run(removal, moves_nothing); }), ECANCELED);
  small.pool->close();
  small.host.unplug(small.disks[1]);
  small.mount();
  small.upkeep();
  EXPECT_TRUE(mentions(small.pool->status().jobs.at(0).waiting, "too little room"));
  EXPECT_EQ(small.pool->status().bytes_moved, 0U);
  small.plug(small.disks[1]);
  small.upkeep();
  EXPECT_TRUE(is_sound(small, 3));
  EXPECT_TRUE(survives_any(1, small, file, bytes));
}

TEST_F(Draining, ARemoveEndsThoughAWriterTakesAllThatItCanAtEachStep) {
  const InodeId greedy = small_.make("greedy");
  std::uint64_t taken = 0;
  small_.pool->run(removal(), [&](const JobStatus& job) {
    taken += job.done > 0 ? small_.fill(greedy) : 0;
    return true;
  });
  EXPECT_GT(taken, 4 * kMiB);
  EXPECT_GE(small_.store().room(Purpose::kJobs), 0) << "the cleaner has its reserve";
  expect_end(3, false);
}

TEST_F(Draining, ARemoveEndsWhileOtherThreadsWrite) {
  small_.pool->close();
  small_.mount(true);
  std::atomic<unsigned> writes = 0;
  const auto overwrite = [&](const std::stop_token& stop, InodeId file) {
    const Bytes piece = noise(2, 64 * kKiB);
    for (std::uint64_t at = 0; !stop.stop_requested(); at = (at + piece.size()) % kMiB, ++writes) {
      EXPECT_EQ(errno_of([&] { small_.files().contents().write(file, at, piece); }), 0);
    }
  };
  {
    const std::jthread one(overwrite, small_.make("one"));
    const std::jthread two(overwrite, small_.make("two"));
    small_.pool->run(removal(), [&](const JobStatus&) {
      for (const unsigned before = writes; writes < before + 4;) {
        std::this_thread::yield();
      }
      return true;
    });
  }
  expect_end(3, false);
}

}  // namespace
}  // namespace ldpcfs
