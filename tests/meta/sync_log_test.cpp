// What a sync costs with the log, and what is found in the log after a crash.
#include <map>
#include <set>

#include "fs/maintenance/job_settings.h"
#include "fs/members/discovery.h"
#include "fs/members/disk.h"
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

class Log : public testing::Test {
 protected:
  static constexpr DiskOptions kDisk{.block_device = true};

  void start(unsigned disks, unsigned parity) {
    small_ =
        std::make_unique<SmallPool>(std::vector<std::uint64_t>(disks, 32), parity, "ldpc", kDisk);
    file_ = small_->make("file");
    small_->tables().volume.commit();
    log_ = log_range(32 * kMiB, kMiB);
  }

  // Returns the range of the log that the sync wrote, which is empty if it made a commit.
  ByteRange append_and_sync(std::uint64_t length = kBlockBytes) {
    const Bytes more = noise(bytes_.size(), length);
    small_->files().contents().write(file_, bytes_.size(), more);
    bytes_.insert(bytes_.end(), more.begin(), more.end());
    ByteRange written;
    small_->host.watch([&](const std::string&, const Request& request) {
      if (request.op == Request::Op::kWrite && request.offset - log_.offset < log_.length &&
          (written.length == 0 || request.offset < written.offset)) {
        written = {request.offset, request.length};
      }
    });
    small_->files().sync();
    small_->host.watch(nullptr);
    return written;
  }

  void cut_power() {
    small_->host.cut_power(Unflushed::kDropped);
    small_->pool.reset();
    small_->host.restore_power();
  }

  void rot_everywhere(std::uint64_t offset) {
    for (const std::string& disk : small_->disks) {
      small_->host.rot(disk, offset);
    }
  }

  testing::AssertionResult has_first(std::size_t length) {
    const Bytes found = small_->get(file_);
    return testing::AssertionResult(text_of(found) == text_of(bytes_).substr(0, length))
           << "the file has " << found.size() << " bytes";
  }

  std::unique_ptr<SmallPool> small_;
  InodeId file_{};
  Bytes bytes_;
  ByteRange log_;
};

TEST_F(Log, ASmallSyncIsOneWriteAndOneFlushOnEachMember) {
  start(4, 2);
  append_and_sync();
  small_->files().contents().write(file_, 0, noise(1, kBlockBytes));
  std::map<std::string, std::vector<Request::Op>> seen;
  small_->host.watch([&](const std::string& path, const Request& request) {
    if (request.op != Request::Op::kCheck) {
      seen[path].push_back(request.op);
    }
  });
  small_->files().sync();
  small_->host.watch(nullptr);
  for (const std::string& disk : small_->disks) {
    EXPECT_EQ(seen[disk], (std::vector{Request::Op::kWrite, Request::Op::kFlush})) << disk;
  }
}

TEST_F(Log, NoRecordIsWrittenBeforeTheStripesThatItNamesAreFlushed) {
  start(4, 2);
  small_->files().contents().write(file_, 0, noise(1, 64 * kKiB));
  small_->tables().volume.commit();
  const std::uint64_t stripe = small_->store().ledger.terms()->widest.stripe_bytes;
  small_->files().contents().write(file_, 0, noise(2, stripe - 60 * kKiB));
  std::map<std::string, bool> unflushed;
  unsigned records = 0;
  small_->host.watch([&](const std::string& path, const Request& request) {
    if (request.op == Request::Op::kWrite && request.offset == log_.offset) {
      ++records;
      EXPECT_EQ(unflushed.size(), 4U);
      EXPECT_TRUE(std::ranges::none_of(unflushed, [](auto& disk) { return disk.second; }));
    } else if (request.op == Request::Op::kWrite || request.op == Request::Op::kFlush) {
      unflushed[path] = request.op == Request::Op::kWrite;
    }
  });
  small_->files().sync();
  small_->host.watch(nullptr);
  EXPECT_EQ(records, 4U);
}

TEST_F(Log, AFullLogStartsAgainAndItsOldRecordsDoNotPassAsNew) {
  start(3, 1);
  unsigned commits = 0;
  while (commits < 2) {
    commits += append_and_sync(20 * kKiB).length == 0 ? 1 : 0;
  }
  ASSERT_EQ(append_and_sync().offset, log_.offset);
  cut_power();
  small_->mount();
  EXPECT_TRUE(has_first(bytes_.size()));
  EXPECT_TRUE(is_sound(*small_, 3));
}

TEST_F(Log, ARecordThatIsTornOnEveryMemberSpoilsOnlyItself) {
  start(3, 1);
  append_and_sync();
  const std::size_t synced = bytes_.size();
  const ByteRange last = append_and_sync();
  cut_power();
  rot_everywhere(last.offset + kBlockBytes);
  small_->mount();
  EXPECT_TRUE(has_first(synced));
  EXPECT_TRUE(is_sound(*small_, 3));
}

TEST_F(Log, ARecordIsPutTogetherFromTheBlocksThatEachMemberStillHas) {
  start(3, 1);
  const ByteRange record = append_and_sync(16 * kKiB);
  ASSERT_GT(record.length, 0U);
  cut_power();
  for (std::uint64_t block = 0; block < record.length / kBlockBytes; ++block) {
    small_->host.rot(small_->disks[block % 3], record.offset + block * kBlockBytes);
    small_->host.kill_sector(small_->disks[(block + 1) % 3], record.offset + block * kBlockBytes);
  }
  small_->mount();
  EXPECT_TRUE(has_first(bytes_.size()));
}

TEST_F(Log, ALoneSurvivorWithAScratchShowsTheLogWithoutWriting) {
  start(3, 2);
  const ByteRange first = append_and_sync();
  ASSERT_GT(append_and_sync().length, 0U);
  cut_power();
  small_->host.unplug(small_->disks[0]);
  small_->host.unplug(small_->disks[2]);
  for (std::uint64_t at = 0; at < 64 * kKiB; at += kBlockBytes) {
    small_->host.kill_sector(small_->disks[1], first.offset + at);
  }
  const std::uint64_t changes = small_->host.total_counters().changes;
  small_->open(true);
  EXPECT_TRUE(has_first(bytes_.size()));
  small_->pool->close();
  EXPECT_EQ(small_->host.total_counters().changes, changes);
}

TEST_F(Log, ALostRecordBeforeALaterOneIsNotPassedOverInSilence) {
  start(3, 1);
  append_and_sync();
  const std::size_t synced = bytes_.size();
  const ByteRange lost = append_and_sync();
  append_and_sync();
  cut_power();
  rot_everywhere(lost.offset);
  EXPECT_TRUE(fails_with(EIO, "part of the log", [&] { small_->mount(); }));
  small_->open(true);
  EXPECT_TRUE(has_first(synced));
}

TEST_F(Log, ALogThatNoMemberCanReadIsNotTakenForAnEmptyOne) {
  start(3, 1);
  append_and_sync();
  cut_power();
  std::set<std::string> struck;
  small_->host.watch([&](const std::string& path, const Request& request) {
    if (request.offset == log_.offset && struck.insert(path).second) {
      small_->host.inject(path, Fault::kReadError, 0, UINT32_MAX);
    }
  });
  EXPECT_TRUE(fails_with(EIO, "part of the log", [&] { small_->mount(); }));
  for (const std::string& disk : small_->disks) {
    small_->host.cancel_faults(disk);
  }
  small_->mount();
  small_->host.watch(nullptr);
  EXPECT_TRUE(has_first(bytes_.size()));
}

TEST_F(Log, ABadSectorJustPastTheLastRecordOfALoneSurvivorBlocksNothing) {
  start(2, 1);
  const ByteRange last = append_and_sync();
  cut_power();
  small_->host.unplug(small_->disks[0]);
  small_->host.kill_sector(small_->disks[1], last.offset + last.length);
  Pool pool(small_->host, {.disks = small_->disks, .allow_minority = true, .threads = false});
  EXPECT_EQ(pool.files().properties().get(file_).size, bytes_.size());
}

TEST_F(Log, AMemberThatIsBehindDoesNotVouchForALogThatItNeverHad) {
  start(2, 1);
  small_->host.unplug(small_->disks[1]);
  small_->open();
  const ByteRange record = append_and_sync();
  const ByteRange last = record.length > 0 ? record : append_and_sync();
  cut_power();
  small_->plug(small_->disks[1]);
  small_->host.kill_sector(small_->disks[0], last.offset);
  small_->host.kill_sector(small_->disks[0], last.offset + 256 * kKiB);
  const OpenOptions options{.disks = small_->disks, .allow_minority = true, .threads = false};
  EXPECT_TRUE(fails_with(EIO, "part of the log", [&] { const Pool pool(small_->host, options); }));
}

TEST_F(Log, AMemberWhoseLogIsUnreadableDoesNotMakeAnothersBadSectorCount) {
  start(2, 1);
  const ByteRange last = append_and_sync();
  cut_power();
  for (std::uint64_t at = 0; at < log_.length; at += kBlockBytes) {
    small_->host.kill_sector(small_->disks[0], log_.offset + at);
  }
  small_->host.kill_sector(small_->disks[1], last.offset + last.length);
  small_->mount();
  EXPECT_TRUE(has_first(bytes_.size()));
}

TEST_F(Log, ARescueFromOneMemberSaysThatABadSectorHasCostItSyncs) {
  start(3, 1);
  const ByteRange first = append_and_sync();
  append_and_sync();
  cut_power();
  small_->host.unplug(small_->disks[0]);
  small_->host.unplug(small_->disks[1]);
  small_->host.kill_sector(small_->disks[2], first.offset);
  small_->open(true);
  EXPECT_EQ(small_->tables().volume.flaws(), Volume::Flaws::kWentBack);
}

TEST_F(Log, TheCommitOfAReplayKeepsTheCountOfLostPages) {
  start(3, 1);
  put_setting(small_->tables().volume, "lost_pages", 1);
  small_->files().sync();
  cut_power();
  const auto open = [&] {
    const Assembly assembly = assemble(discover_disks(small_->host, small_->disks, Access::kWrite));
    return std::make_unique<Volume>(small_->host, assembly, Volume::Options{.threads = false});
  };
  open()->settle();
  EXPECT_TRUE(open()->had_lost_pages());
}

TEST_F(Log, ABlockThatTakesNoWriteCostsNeitherTheSyncNorTheMember) {
  start(3, 1);
  small_->host.jam_sector(small_->disks[1], log_.offset);
  append_and_sync();
  append_and_sync();
  EXPECT_EQ(small_->pool->status().tolerance, 1U);
  EXPECT_TRUE(survives_any(1, *small_, file_, bytes_));
}

TEST_F(Log, AMemberThatMissedRecordsDoesNotCountAsCurrent) {
  start(3, 1);
  append_and_sync();
  small_->host.unplug(small_->disks[2], Unflushed::kDropped);
  append_and_sync(kMiB);
  append_and_sync();
  cut_power();
  small_->plug(small_->disks[2]);
  small_->mount();
  small_->upkeep();
  EXPECT_TRUE(survives_any(1, *small_, file_, bytes_));
}

TEST_F(Log, APowerCutAnywhereInTheReplayLosesNothingEvenWithADiskGone) {
  start(3, 1);
  append_and_sync(300 * kKiB);
  ASSERT_GT(append_and_sync().length, 0U);
  cut_power();
  unsigned cuts = 0;
  small_->host.watch([&](const std::string&, const Request& request) {
    if (request.op != Request::Op::kWrite && request.op != Request::Op::kFlush) {
      return;
    }
    const std::unique_ptr<SimulatedHost> copy = small_->host.fork(++cuts);
    copy->cut_power();
    copy->restore_power();
    copy->unplug(small_->disks[cuts % 3]);
    Pool pool(*copy, {.disks = small_->disks, .read_only = true, .threads = false});
    EXPECT_EQ(pool.files().properties().get(file_).size, bytes_.size()) << cuts;
  });
  small_->mount();
  small_->host.watch(nullptr);
  EXPECT_GT(cuts, 20U);
  EXPECT_TRUE(has_first(bytes_.size()));
}

}  // namespace
}  // namespace ldpcfs
