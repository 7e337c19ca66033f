// A heal counts only if it reads back, and a member whose errors persist is failing.
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

class FailingMember : public testing::Test {
 protected:
  using State = MemberStatus::State;
  using Verdict = JobReport::Verdict;

  explicit FailingMember(unsigned disks = 5, unsigned parity = 2)
      : small_(std::vector<std::uint64_t>(disks, 24), parity, "ldpc", {.block_device = true}) {
    small_.reopen();
  }

  void afflict(Fault fault) {
    small_.host.inject(sick_, fault, 0, UINT32_MAX);
  }

  JobReport scrub() {
    return small_.pool->run({.kind = JobRequest::Kind::kScrub});
  }

  JobReport replace(const std::string& disk) {
    small_.disks.push_back(small_.blank_disk(24, {.block_device = true}));
    return small_.pool->run(
        {.kind = JobRequest::Kind::kReplace, .member = disk, .disks = {small_.disks.back()}});
  }

  MemberStatus sick() {
    return small_.pool->status().members.at(0);
  }

  // Where the file starts on that disk.
  std::uint64_t column_on(const std::string& disk) {
    const SegmentRecord segment = small_.store().segments.select(&SegmentRecord::matters).at(0);
    const auto is_there = [&](const Member& member) {
      return member.path() == disk;
    };
    return segment.layout->columns.at(segment.layout->columns_on(is_there).at(0)).place.offset();
  }

  MemberPtr first_data_member() {
    return small_.store()
        .segments.select(&SegmentRecord::matters)
        .at(0)
        .layout->columns[0]
        .place.member;
  }

  void rot_some_blocks() {
    for (unsigned block = 0; block < 8; ++block) {
      small_.host.rot(sick_, column_on(sick_) + block * kBlockBytes);
    }
  }

  // Leaves the disk marked, and working again.
  void have_it_fail_once() {
    afflict(Fault::kReadError);
    scrub();
    small_.host.cancel_faults(sick_);
    ASSERT_EQ(sick().state, State::kFailing);
  }

  SmallPool small_;
  const std::string sick_ = small_.disks[0];
  const Bytes bytes_ = noise(1, 2 * kMiB);
  const InodeId file_ = small_.put("file", bytes_);
};

class FailingInEachWay : public FailingMember, public testing::WithParamInterface<Fault> {};

INSTANTIATE_TEST_SUITE_P(Ways, FailingInEachWay,
                         testing::Values(Fault::kReadError, Fault::kWrongRead, Fault::kLostWrite));

TEST_P(FailingInEachWay, IsFoundByAScrubAndReplaced) {
  afflict(GetParam());
  const InodeId later = small_.put("later", bytes_);
  small_.files().sync();
  const JobReport report = scrub();
  EXPECT_EQ(report.verdict, Verdict::kDamaged);
  EXPECT_EQ(report.errors_corrected, 0U);
  EXPECT_EQ(report.bytes_moved, 0U);
  EXPECT_EQ(sick().state, State::kFailing);
  EXPECT_EQ(sick().reason, describe(Ailment::kHealsDoNotHold));
  EXPECT_EQ(sick().healed_blocks, 0U);
  EXPECT_EQ(small_.pool->status().state, PoolStatus::State::kDegraded);
  EXPECT_EQ(small_.pool->status().tolerance, 1U);
  EXPECT_EQ(small_.fsck(true).verdict, Verdict::kDamaged);

  const std::uint64_t read = sick().bytes_read + sick().read_errors;
  const MemberPtr member = small_.store().roster.all().at(0);
  EXPECT_TRUE(small_.get(later) == bytes_);
  EXPECT_EQ(replace(sick_).verdict, Verdict::kClean);
  EXPECT_EQ(member->counters.bytes_read + member->counters.read_errors, read);
  EXPECT_TRUE(is_sound(small_, 5));
  EXPECT_TRUE(survives_any(2, small_, later, bytes_));
}

TEST_F(FailingMember, ASectorThatFailsAfterTheReaderWentRoundItIsHealed) {
  const MemberPtr member = first_data_member();
  small_.host.spoil_sector(member->path(), column_on(member->path()));
  small_.host.set_speed(member->path(), std::chrono::seconds(3));
  EXPECT_TRUE(small_.get(file_) == bytes_);
  ASSERT_EQ(member->counters.healed, 0U);
  small_.upkeep();
  EXPECT_EQ(member->counters.read_errors, 1U);
  EXPECT_EQ(member->counters.healed, 1U);
}

TEST_F(FailingMember, ASectorThatOutlastsTheTimeOutIsOverwrittenWithoutBeingRead) {
  const std::uint64_t bad = column_on(sick_);
  bool written = false;
  small_.host.watch([&](const std::string& path, const Request& request) {
    if (path == sick_ && bad - request.offset < request.length && !written) {
      written = request.op == Request::Op::kWrite;
      if (request.op == Request::Op::kRead) {
        small_.host.hang(sick_);
      }
    }
  });
  scrub();
  EXPECT_EQ(sick().state, State::kMissing);
  small_.host.end_hang(sick_);
  small_.host.pass_time(std::chrono::nanoseconds(std::chrono::hours(1)).count());
  small_.upkeep();
  EXPECT_TRUE(written);
  EXPECT_TRUE(is_sound(small_, 5));
  small_.host.watch({});
}

TEST_F(FailingMember, TheOldDiskIsKeptIfTheNewOneDoesNotHoldWhatItWasGiven) {
  for (const bool silently : {true, false}) {
    const std::string fresh = small_.blank_disk(24, {.block_device = true});
    small_.host.watch([&](const std::string& path, const Request& request) {
      if (path == fresh && request.op == Request::Op::kWrite &&
          request.length % (128 * kKiB) == 0) {
        for (std::uint64_t at = 0; !silently && at < request.length; at += 128 * kKiB) {
          small_.host.jam_sector(fresh, request.offset + at);
        }
        small_.host.inject(fresh, Fault::kLostWrite, 0, silently ? 1 : 0);
      }
    });
    EXPECT_EQ(errno_of([&] {
                small_.pool->run({.kind = JobRequest::Kind::kReplace,
                                  .member = small_.disks[silently ? 0 : 1],
                                  .disks = {fresh}});
              }),
              EAGAIN);
    small_.host.watch({});
    EXPECT_EQ(small_.pool->status().members.back().state, State::kFailing);
    EXPECT_TRUE(small_.host.holds_member(small_.disks[silently ? 0 : 1]));
  }
}

TEST_F(FailingMember, AColumnThatTheNewDiskIsSeenToLackIsHealedBeforeTheOldOneGoes) {
  const Bytes more = noise(2, 12 * kMiB);
  const InodeId large = small_.put("large", more);
  const SegmentRecord segment = small_.store().segments.select(&SegmentRecord::matters).at(1);
  bool lost = false;
  small_.host.watch([&](const std::string& path, const Request& request) {
    if (path == "/disks/d5" && request.op == Request::Op::kWrite &&
        request.length == segment.column_bytes() && !std::exchange(lost, true)) {
      small_.host.inject(path, Fault::kLostWrite);
    }
  });
  replace(sick_);
  small_.host.watch({});
  ASSERT_TRUE(lost);
  EXPECT_GT(small_.pool->status().members.back().healed_blocks, 0U);
  EXPECT_TRUE(survives_any(2, small_, large, more));
  EXPECT_TRUE(is_sound(small_, 5));
}

TEST_F(FailingMember, AReplaceCanBeStoppedWhileItReadsTheNewDiskBack) {
  small_.put("large", noise(2, 12 * kMiB));
  const std::string fresh = small_.blank_disk(24, {.block_device = true});
  unsigned samples = 0;
  small_.host.watch([&](const std::string& path, const Request& request) {
    samples += path == fresh && request.uncached ? 1 : 0;
  });
  const JobRequest request{.kind = JobRequest::Kind::kReplace, .member = sick_, .disks = {fresh}};
  EXPECT_EQ(errno_of([&] { small_.pool->run(request, [&](auto&) { return samples == 0; }); }),
            ECANCELED);
  small_.host.watch({});
  EXPECT_EQ(samples, 2U);
  EXPECT_TRUE(small_.host.holds_member(sick_));
}

TEST_F(FailingMember, StaysSoAfterItsDataHasMovedOffTheBadPlaces) {
  for (unsigned block = 0; block < 4; ++block) {
    small_.host.kill_sector(sick_, column_on(sick_) + block * kBlockBytes);
  }
  scrub();
  ASSERT_EQ(sick().state, State::kFailing);
  small_.files().tree().unlink(kRootInode, "file");
  small_.reopen();
  scrub();
  scrub();
  EXPECT_EQ(sick().state, State::kFailing);
}

TEST_F(FailingMember, IsFoundInAPoolThatIsReadOnly) {
  small_.reopen(true);
  small_.host.inject(first_data_member()->path(), Fault::kReadError, 0, UINT32_MAX);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  EXPECT_TRUE(first_data_member()->failing());
  EXPECT_EQ(small_.pool->status().state, PoolStatus::State::kDegraded);
}

TEST_F(FailingMember, AScratchThatTakesNoMetadataDoesNotKeepADegradedPoolFromRepair) {
  for (std::uint32_t place = 0; place < 64; ++place) {
    small_.host.jam_sector(sick_,
                           small_.store().roster.all().at(0)->metadata_offset(place).value());
  }
  small_.pool->close();
  small_.host.unplug(small_.disks[3]);
  small_.host.unplug(small_.disks[4]);
  small_.open();
  replace(small_.disks[3]);
  EXPECT_EQ(small_.pool->status().failure, "");
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(FailingMember, DisksThatDieInACommitDoNotCostASurvivorWithABadSector) {
  bool jammed = false;
  small_.host.watch([&](const std::string& path, const Request& request) {
    if (path == sick_ && request.op == Request::Op::kWrite && !std::exchange(jammed, true)) {
      small_.host.jam_sector(sick_, request.offset);
    }
  });
  small_.host.inject(small_.disks[3], Fault::kWriteError, 0, UINT32_MAX);
  small_.host.inject(small_.disks[4], Fault::kWriteError, 0, UINT32_MAX);
  small_.make("new");
  small_.files().sync();
  small_.host.watch({});
  EXPECT_EQ(sick().state, State::kOnline);
  EXPECT_EQ(sick().write_errors, 1U);
  EXPECT_EQ(small_.store().roster.count_active(), 3U);
}

TEST_F(FailingMember, ACheckClearsDamageThatWasOnlyABadCable) {
  for (unsigned disk = 0; disk < 3; ++disk) {
    small_.host.inject(small_.disks[disk], Fault::kReadError, 0, UINT32_MAX);
  }
  EXPECT_EQ(errno_of([&] { small_.get(file_); }), EIO);
  for (unsigned disk = 0; disk < 3; ++disk) {
    small_.host.cancel_faults(small_.disks[disk]);
  }
  ASSERT_EQ(small_.pool->status().state, PoolStatus::State::kDamaged);
  small_.fsck();
  EXPECT_NE(small_.pool->status().state, PoolStatus::State::kDamaged);
}

TEST_F(FailingMember, HealIsFlushedAndThenReadFromTheMedium) {
  const std::uint64_t bad = column_on(sick_);
  small_.host.rot(sick_, bad);
  std::string steps;
  small_.host.watch([&](const std::string& path, const Request& request) {
    if (path == sick_ && request.op == Request::Op::kFlush && !steps.empty()) {
      steps += " flush";
    } else if (path == sick_ && request.offset == bad && request.op == Request::Op::kWrite) {
      steps += "write";
    } else if (path == sick_ && request.offset == bad && request.uncached) {
      steps += " read";
    }
  });
  EXPECT_EQ(scrub().verdict, Verdict::kCorrected);
  small_.host.watch({});
  EXPECT_TRUE(steps.starts_with("write flush read")) << steps;
  EXPECT_EQ(sick().healed_blocks, 1U);
}

TEST_F(FailingMember, IsFoundByReadsAloneAndRemembered) {
  const std::string holder = small_.store()
                                 .segments.select(&SegmentRecord::matters)
                                 .at(0)
                                 .layout->columns[0]
                                 .place.member->path();
  small_.host.inject(holder, Fault::kWrongRead, 0, UINT32_MAX);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  EXPECT_EQ(small_.pool->status().state, PoolStatus::State::kDegraded);
  small_.host.cancel_faults(holder);
  small_.pool->close();
  small_.open(true);
  EXPECT_EQ(small_.pool->status().tolerance, 1U);
  EXPECT_EQ(small_.fsck().verdict, Verdict::kDamaged);
}

TEST_F(FailingMember, IsSoundAgainAfterACleanScrub) {
  have_it_fail_once();
  small_.open();
  EXPECT_EQ(sick().state, State::kFailing);
  EXPECT_EQ(scrub().verdict, Verdict::kClean);
  small_.open();
  EXPECT_TRUE(is_sound(small_, 5));
}

TEST_F(FailingMember, StaysSoWhileAChunkThatWentBadLaterHasManyDeadSectors) {
  have_it_fail_once();
  for (unsigned block = 8; block < 28; ++block) {
    small_.host.kill_sector(sick_, column_on(sick_) + block * kBlockBytes);
  }
  scrub();
  EXPECT_EQ(sick().state, State::kFailing);
  EXPECT_EQ(small_.pool->status().state, PoolStatus::State::kDegraded);
}

TEST_F(FailingMember, HasItsSectorsHealedByAScrub) {
  have_it_fail_once();
  const SegmentRecord segment = small_.store().segments.select(&SegmentRecord::matters).at(0);
  ASSERT_GT(segment.stripes(), HealHistory::kFailingPlaces);
  for (std::uint32_t stripe = 0; stripe < segment.stripes(); ++stripe) {
    small_.host.spoil_sector(sick_,
                             column_on(sick_) + stripe * segment.layout->format->chunk_bytes());
  }
  EXPECT_EQ(scrub().errors_corrected, segment.stripes());
  EXPECT_EQ(scrub().verdict, Verdict::kClean);
  EXPECT_TRUE(is_sound(small_, 5));
}

TEST_F(FailingMember, IsOneWhoseErrorsComeBackInEachScrub) {
  for (const Verdict verdict : {Verdict::kCorrected, Verdict::kCorrected, Verdict::kDamaged}) {
    small_.reopen();
    rot_some_blocks();
    EXPECT_EQ(scrub().verdict, verdict);
  }
  EXPECT_EQ(sick().reason, describe(Ailment::kErrorsReturn));
}

TEST_F(FailingMember, IsNotOneThatWasDamagedOnce) {
  for (const std::uint64_t offset : small_.host.written_blocks(sick_)) {
    small_.host.rot(sick_, offset);
  }
  EXPECT_EQ(scrub().verdict, Verdict::kCorrected);
  EXPECT_TRUE(is_sound(small_, 5));
}

TEST_F(FailingMember, IsStillReadWhenItIsNeededAndStopsNothing) {
  have_it_fail_once();
  small_.host.unplug(small_.disks[1]);
  small_.host.unplug(small_.disks[2]);
  small_.mount();
  EXPECT_EQ(small_.pool->status().state, PoolStatus::State::kDegraded);
  EXPECT_EQ(small_.pool->status().tolerance, 0U);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  small_.put("later", bytes_);
  small_.files().sync();
  EXPECT_EQ(replace(small_.disks[1]).verdict, Verdict::kClean);
  EXPECT_EQ(replace(small_.disks[2]).verdict, Verdict::kClean);
  EXPECT_EQ(replace(sick_).verdict, Verdict::kClean);
  EXPECT_TRUE(is_sound(small_, 5));
  EXPECT_TRUE(survives_any(2, small_, file_, bytes_));
}

TEST_F(FailingMember, IsReadAsALastResortByItsReplace) {
  have_it_fail_once();
  for (const std::string& disk : {small_.disks[1], small_.disks[2]}) {
    for (unsigned block = 0; block < 20; ++block) {
      small_.host.spoil_sector(disk, column_on(disk) + block * kBlockBytes);
    }
  }
  EXPECT_TRUE(replace(sick_).lost_files.empty());
  EXPECT_TRUE(survives_any(2, small_, file_, bytes_));
}

TEST_F(FailingMember, ABadSectorInItsStandbyCostsOnlyThatSector) {
  have_it_fail_once();
  const std::uint64_t standby = column_on(sick_);
  small_.host.unplug(small_.disks[1]);
  small_.host.unplug(small_.disks[2]);
  small_.open();
  ASSERT_EQ(errno_of([&] { replace(sick_); }), EAGAIN);
  small_.pool->close();
  small_.host.unplug(small_.disks.back());
  small_.host.spoil_sector(sick_, standby);
  small_.open();
  EXPECT_TRUE(small_.fsck().lost_files.empty());
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(FailingMember, TakesNoNewDataWhileOthersGiveTheParity) {
  have_it_fail_once();
  const InodeId later = small_.put("later", bytes_);
  small_.files().sync();
  small_.host.unplug(sick_);
  small_.open();
  EXPECT_TRUE(survives_any(2, small_, later, bytes_));
}

TEST_F(FailingMember, KeepsASoundDiskFromBeingLetGo) {
  have_it_fail_once();
  EXPECT_EQ(errno_of([&] { replace(small_.disks[1]); }), EAGAIN);
  EXPECT_EQ(small_.pool->status().members.size(), 6U);
  replace(sick_);
  EXPECT_TRUE(is_sound(small_, 5));
}

TEST_F(FailingMember, IsNotANewDiskThatARebuildLeftHolesIn) {
  for (unsigned block = 0; block < 20; ++block) {
    small_.host.spoil_sector(sick_, column_on(sick_) + block * kBlockBytes);
  }
  small_.host.unplug(small_.disks[1]);
  small_.host.unplug(small_.disks[2]);
  small_.open();
  ASSERT_FALSE(replace(small_.disks[1]).lost_files.empty());
  scrub();
  const MemberStatus fresh = small_.pool->status().members.back();
  ASSERT_EQ(fresh.path, small_.disks.back());
  EXPECT_EQ(fresh.checksum_errors, 0U);
}

TEST_F(FailingMember, IsNotOneWithASingleDeadSector) {
  small_.pool->close();
  small_.pool.reset();
  small_.host.unplug(small_.disks[1]);
  small_.host.unplug(small_.disks[2]);
  const std::vector<std::uint64_t> written = small_.host.written_blocks(sick_);
  for (std::size_t i = 0; i < written.size(); i += i < 8 ? 1 : 37) {
    const auto host = small_.host.fork(100 + i);
    host->kill_sector(sick_, written[i]);
    if (i % 2 == 0) {
      host->jam_sector(sick_, written[i]);
    }
    Pool pool(*host, {.disks = small_.disks, .threads = false});
    for (const std::string& lost : {small_.disks[1], small_.disks[2]}) {
      host->add_disk(lost + "-new", {.capacity = 24 * kMiB, .block_device = true});
      const JobReport report =
          pool.run({.kind = JobRequest::Kind::kReplace, .member = lost, .disks = {lost + "-new"}});
      ASSERT_EQ(report.verdict, Verdict::kClean) << written[i];
    }
    for (unsigned scrubs = 0; scrubs < HealHistory::kFailingRepeats; ++scrubs) {
      ASSERT_TRUE(pool.run({.kind = JobRequest::Kind::kScrub}).lost_files.empty()) << written[i];
    }
    ASSERT_EQ(pool.status().state, PoolStatus::State::kHealthy) << written[i];
  }
}

class FailingMirror : public FailingMember {
 protected:
  FailingMirror() : FailingMember(2, 1) {}
};

TEST_F(FailingMirror, TakesNewDataForLackOfBetterAndIsReplaced) {
  have_it_fail_once();
  const InodeId later = small_.put("later", bytes_);
  EXPECT_TRUE(survives_any(1, small_, later, bytes_));
  EXPECT_EQ(small_.pool->status().tolerance, 0U);
  replace(sick_);
  EXPECT_TRUE(is_sound(small_, 2));
}

}  // namespace
}  // namespace ldpcfs
