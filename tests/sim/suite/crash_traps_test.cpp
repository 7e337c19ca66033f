// The ways in which a crash or a failed flush could cost data.
#include "fs/base/error.h"
#include "fs/files/tables.h"
#include "tests/sim/failure.h"
#include "tests/sim/rig.h"
#include "tests/sim/suite/directed.h"

namespace ldpcfs::sim {
namespace {

class CrashTrap : public Directed {
 protected:
  // Syncs, and dies once the first disk has the new root or record, and no other has it durably.
  void crash_with_root_on_first_disk(Unflushed fate_elsewhere) {
    bool has_root = false;
    host_.watch([&](const std::string& path, const Request& request) {
      if (has_root && request.op == Request::Op::kFlush) {
        host_.unplug(disks_[0], Unflushed::kKept);
        host_.cut_power(fate_elsewhere);
      }
      has_root |= path == disks_[0] && writes_a_root(request);
    });
    EXPECT_THROW(sync(), Error);
    host_.watch(nullptr);
    pool_.reset();
    host_.restore_power();
    host_.plug(disks_[0]);
  }

  void check_recovery_from_a_partial_root(Unflushed fate_elsewhere) {
    create(3, 1);
    const NodeId file = make_file("file");
    write(file, 0, 2 * kMiB);
    sync();
    write(file, 0, 2 * kMiB);
    crash_with_root_on_first_disk(fate_elsewhere);
    const auto recover_and_reuse = [&] {
      open(disks_);
      upkeep();
      write(make_file("other"), 0, kMiB);
    };
    const auto check = [&] {
      EXPECT_TRUE(survives({disks_[0]}, Unflushed::kMangled));
    };
    EXPECT_GT(at_each_change(recover_and_reuse, check), 10U);
  }

  void check_that_a_lone_root_stays_lost(unsigned overwrites) {
    create(3, 1);
    const NodeId file = make_file("file");
    sync();
    for (unsigned done = 0; done < overwrites; ++done) {
      write(file, 0, kMiB);
    }
    crash_with_root_on_first_disk(Unflushed::kDropped);
    open({disks_[1], disks_[2]});
    EXPECT_EQ(history_.model().node(file).bytes.size(), 0U);
    write(file, 0, kMiB);
    close();
    open(disks_);
    upkeep();
    EXPECT_EQ(pool_->status().state, PoolStatus::State::kHealthy);
    EXPECT_TRUE(survives({disks_[1]}));
  }

  // Leaves uncommitted stripes behind, and then loses one disk's writes to the same places.
  void lose_writes_over_old_stripes(bool repeat_salt) {
    // In a directory, recovery would punch the old stripes out.
    create(3, 1, true);
    const NodeId file = make_file("file");
    close();
    for (const bool again : {false, true}) {
      host_.reseed_random(again && !repeat_salt ? 2 : 1000);
      open(disks_);
      host_.inject(disks_[0], Fault::kLostWrite, 0, again ? 1000 : 0);
      write(file, 0, 4 * kMiB);
      if (!again) {
        cut_power(Unflushed::kKept);
      }
    }
    host_.cancel_faults(disks_[0]);
    close();
    open(disks_, Reads::kSkipped);
  }

  // Such a read sees one column alone, so that no other member's checksums can help it.
  void read_single_blocks() {
    for (std::uint64_t offset = 0; offset < 4 * kMiB; offset += 384 * kKiB) {
      history_.check_range(pool_->files(), history_.model().newest(), offset, kBlockBytes);
    }
  }
};

TEST_F(CrashTrap, APowerCutAnywhereInASyncOrACommitAlongWithLostDisksLeavesAWholeState) {
  create(4, 2);
  const NodeId file = make_file("file");
  write(file, 0, 300 * kKiB);
  sync();
  const auto change_and_commit = [&] {
    write(file, 100 * kKiB, 500 * kKiB);
    make_file("other");
    sync();
    write(file, 0, 200 * kKiB);
    pool_->files().tables().volume.commit();
  };
  const auto check = [&] {
    Paths lost = disks_;
    dice_.shuffle(lost);
    lost.resize(2);
    EXPECT_TRUE(survives(lost));
  };
  EXPECT_GT(at_each_change(change_and_commit, check), 20U);
}

TEST_F(CrashTrap, TheOldRootStaysWholeWhileTheNewOneIsOnOneDiskOnly) {
  check_recovery_from_a_partial_root(Unflushed::kDropped);
}

TEST_F(CrashTrap, TheOldRootStaysWholeWhileTheNewOneIsInCachesOnly) {
  check_recovery_from_a_partial_root(Unflushed::kPending);
}

TEST_F(CrashTrap, ARecordThatOnlyAnAbsentDiskHadDoesNotComeBack) {
  check_that_a_lone_root_stays_lost(1);
}

TEST_F(CrashTrap, ARootThatOnlyAnAbsentDiskHadDoesNotComeBack) {
  // A sync that has a segment to free makes a commit.
  check_that_a_lone_root_stays_lost(5);
}

TEST_F(CrashTrap, UncommittedStripesDoNotPassAsThoseWrittenAfterTheCrash) {
  lose_writes_over_old_stripes(false);
  EXPECT_NO_THROW(read_single_blocks());
}

TEST_F(CrashTrap, UncommittedStripesWouldPassIfTheSaltRepeated) {
  lose_writes_over_old_stripes(true);
  EXPECT_THROW(read_single_blocks(), Failure);
}

TEST_F(CrashTrap, WhatAFailedFlushCoveredIsWrittenAgainThoughItStillReadsWell) {
  create(3, 1);
  const NodeId file = make_file("file");
  // The host decides by chance whether the lost bytes stay readable.
  for (unsigned round = 0; round < 6; ++round) {
    write(file, 0, kMiB);
    host_.inject(disks_[0], Fault::kFailedFlush);
    sync();
    EXPECT_EQ(pool_->status().tolerance, 0U);
    upkeep();
    ASSERT_EQ(pool_->status().tolerance, 1U);
    ASSERT_TRUE(survives({disks_[1]}, Unflushed::kDropped)) << round;
    ASSERT_TRUE(survives({disks_[2]}, Unflushed::kDropped)) << round;
  }
}

TEST_F(CrashTrap, NoSyncSucceedsForAWriteWhoseStripesAnEarlierCommitLost) {
  create(3, 1);
  const NodeId file = make_file("file");
  sync();
  // The two halves of a write, with another thread's commit between them.
  Tables& tables = pool_->files().tables();
  Reservation room = tables.volume.reserve(Purpose::kEdits, kMiB, kMiB);
  const Span span = tables.store.writer.append(room, tape(0, kMiB), true).at(0);
  host_.inject(disks_[0], Fault::kFailedFlush);
  host_.inject(disks_[1], Fault::kFailedFlush);
  tables.volume.commit();
  {
    const Edit edit(tables, Purpose::kEdits);
    const InodeId inode = history_.model().node(file).inode;
    tables.extents.insert({inode, 0, span.length, span.segment->id(), span.offset}, {});
  }
  EXPECT_THROW(sync(), Error);
}

TEST_F(CrashTrap, NoSyncSucceedsAfterMoreFlushesFailedThanTheParityCovers) {
  create(3, 1);
  const NodeId file = make_file("file");
  sync();
  write(file, 0, kMiB);
  host_.inject(disks_[0], Fault::kFailedFlush);
  host_.inject(disks_[1], Fault::kFailedFlush);
  EXPECT_THROW(sync(), Error);
  EXPECT_THROW(sync(), Error);
  cut_power(Unflushed::kDropped);
  EXPECT_NO_THROW(open(disks_));
}

}  // namespace
}  // namespace ldpcfs::sim
