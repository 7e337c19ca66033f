#include "fs/meta/volume.h"

#include <gtest/gtest.h>

#include <thread>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

TEST(Volume, AnFsyncOfAFewBytesWritesNoStripeAndOneFlush) {
  SmallPool small({32, 32, 32, 32}, 1);
  const InodeId file = small.put("log", noise(1, 100));
  small.files().sync();
  const DiskCounters before = small.host.counters(small.disks[0]);
  small.files().contents().write(file, 100, noise(2, 100));
  small.files().sync();
  const DiskCounters after = small.host.counters(small.disks[0]);
  EXPECT_EQ(after.flushes - before.flushes, 1U);
  EXPECT_LE(after.bytes_written - before.bytes_written, 10 * kBlockBytes);

  small.host.cut_power(Unflushed::kDropped);
  small.host.restore_power();
  small.open();
  EXPECT_EQ(small.get(file, 100), noise(2, 100));
}

TEST(Volume, ConcurrentSyncsShareARecord) {
  SmallPool small({32, 32}, 1);
  small.put("first", noise(1, 100));
  small.tables().volume.commit();
  const DiskCounters before = small.host.counters(small.disks[0]);
  std::vector<std::jthread> syncs;
  {
    const Volume::Pause pause(small.tables().volume);
    for (const char* name : {"a", "b", "c", "d"}) {
      small.put(name, noise(1, 100));
      syncs.emplace_back([&] { small.files().sync(); });
    }
  }
  syncs.clear();
  EXPECT_EQ(small.host.counters(small.disks[0]).flushes - before.flushes, 1U);
}

TEST(Volume, ACommitDoesNotFreeASegmentThatOnlySeemsUnused) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.put("f", noise(1, 5000));
  small.tables().store.writer.close();
  small.tables().store.segments.set_measured(SegmentId{1}, 0, 0);
  small.reopen();
  EXPECT_EQ(small.get(file), noise(1, 5000));
}

TEST(Volume, APageMapOfTwoLevelsIsReadBackFromOneMember) {
  SmallPool small({32, 32, 32}, 1);
  const InodeId file = small.make("f");
  for (unsigned i = 0; i < 30; ++i) {
    small.files().properties().set_xattr(file, "user." + std::to_string(i),
                                         text_of(noise(i, kMaxXattrBytes)), XattrMode::kAny);
  }
  small.pool->close();
  ASSERT_GT(small.tables().volume.pages().pages(), 2 * 170U);
  small.pool.reset();
  small.host.unplug(small.disks[0]);
  small.host.unplug(small.disks[2]);
  small.open(true);
  for (unsigned i = 0; i < 30; ++i) {
    EXPECT_EQ(small.files().properties().get_xattr(file, "user." + std::to_string(i)),
              text_of(noise(i, kMaxXattrBytes)));
  }
}

TEST(Volume, AColdDatabaseIsReadInClusters) {
  SmallPool small({32, 32, 32}, 1);
  const InodeId file = small.make("f");
  const std::string value(text_of(noise(1, kMaxXattrBytes)));
  for (unsigned i = 0; i < 20; ++i) {
    small.files().properties().set_xattr(file, "user." + std::to_string(i), value, XattrMode::kAny);
  }
  small.reopen(true);
  const std::uint64_t before = small.host.total_counters().requests;
  for (unsigned i = 0; i < 20; ++i) {
    EXPECT_EQ(small.files().properties().get_xattr(file, "user." + std::to_string(i)), value);
  }
  EXPECT_LT(small.host.total_counters().requests - before, 20 * kMaxXattrBytes / kPageBytes / 10);
}

TEST(Volume, ALoneSurvivorGetsPastAnyOneBadBlock) {
  SmallPool small({32, 32}, 1);
  const Bytes bytes = noise(1, 130 * kKiB);
  const InodeId file = small.put("f", bytes);
  small.pool->close();
  small.pool.reset();
  small.host.unplug(small.disks[0]);
  for (const std::uint64_t offset : small.host.written_blocks(small.disks[1])) {
    const Bytes good = small.host.peek(small.disks[1], offset, kBlockBytes);
    small.host.rot(small.disks[1], offset);
    small.open(true);
    ASSERT_EQ(small.get(file), bytes) << offset;
    small.host.poke(small.disks[1], offset, good);
  }
}

TEST(Volume, WhenMetadataFillsThePoolDeletingStillWorks) {
  SmallPool small({16, 16, 16}, 1);
  const std::string value(kMaxXattrBytes, 'x');
  unsigned made = 0;
  const int error = errno_of([&] {
    while (true) {
      const InodeId file = small.make(std::to_string(made));
      ++made;
      small.files().properties().set_xattr(file, "user.big", value, XattrMode::kAny);
    }
  });
  EXPECT_EQ(error, ENOSPC);
  EXPECT_GT(made, 100U);
  small.reopen();
  for (unsigned i = 0; i < made; ++i) {
    small.files().tree().unlink(kRootInode, std::to_string(i));
  }
  small.files().sync();
  EXPECT_EQ(small.files().space().files, 1U);
  EXPECT_EQ(small.fsck().verdict, JobReport::Verdict::kClean);
  const InodeId again = small.put("again", noise(1, 8 * kMiB));
  small.reopen();
  EXPECT_EQ(small.fsck().verdict, JobReport::Verdict::kClean);
  EXPECT_TRUE(small.get(again) == noise(1, 8 * kMiB));
}

TEST(Volume, TheAreaShrinksSafelyWhereverThePowerIsCut) {
  SmallPool small({32, 32, 32}, 1);
  const std::string value(kMaxXattrBytes, 'x');
  for (unsigned i = 0; i < 80; ++i) {
    small.files().properties().set_xattr(small.make(std::to_string(i)), "user.big", value,
                                         XattrMode::kAny);
  }
  for (unsigned i = 0; i < 79; ++i) {
    small.files().tree().unlink(kRootInode, std::to_string(i));
  }
  small.pool->close();
  const OpenOptions options{.disks = small.disks, .threads = false};
  bool finished = false;
  for (std::uint64_t requests = 0; !finished; requests += 5) {
    const std::unique_ptr<SimulatedHost> host = small.host.fork(requests);
    std::optional<Pool> pool(std::in_place, *host, options);
    host->cut_power_after(requests);
    errno_of([&] { pool->upkeep(); });
    finished = host->powered();
    pool.reset();
    host->restore_power();
    host->unplug(small.disks[requests % 3]);
    pool.emplace(*host, options);
    host->plug(small.disks[requests % 3]);
    pool->upkeep();
    ASSERT_EQ(pool->run({}).problems, std::vector<std::string>()) << requests;
    if (finished) {
      EXPECT_LE(host->allocated_bytes(small.disks[0]),
                small.host.allocated_bytes(small.disks[0]) / 2);
    }
  }
}

TEST(Volume, StopsWhenTooManyMembersVanishAndIsWholeWhenTheyReturn) {
  SmallPool small({32, 32, 32, 32, 32}, 1);
  const Bytes bytes = noise(1, 2 * kMiB);
  const InodeId file = small.put("f", bytes);
  small.files().sync();
  small.host.unplug(small.disks[0]);
  small.host.unplug(small.disks[1]);
  small.make("later");
  EXPECT_EQ(errno_of([&] { small.files().sync(); }), EIO);
  EXPECT_EQ(small.pool->status().state, PoolStatus::State::kDamaged);

  small.host.plug(small.disks[0]);
  small.host.plug(small.disks[1]);
  small.open();
  EXPECT_EQ(small.pool->status().state, PoolStatus::State::kHealthy);
  EXPECT_EQ(small.get(file), bytes);
}

}  // namespace
}  // namespace ldpcfs
