#include "tools/bench/hdd/drive.h"

#include <gtest/gtest.h>

#include <random>

namespace ldpcfs::tools {
namespace {

using namespace std::chrono_literals;

class DriveModel : public testing::Test {
 protected:
  static constexpr std::int64_t kCapacity = 1000 * kGiB;
  static constexpr std::int64_t kBlock = 4096;
  static constexpr std::int64_t kPiece = kMiB;

  void read(std::int64_t offset, std::int64_t bytes) {
    drive_.submit({DriveRequest::Kind::kRead, offset, bytes}, now_);
  }

  void write(std::int64_t offset, std::int64_t bytes) {
    drive_.submit({DriveRequest::Kind::kWrite, offset, bytes}, now_);
  }

  void flush() {
    drive_.submit({DriveRequest::Kind::kFlush}, now_);
  }

  // Lets time pass until `count` more requests have ended, and returns how much.
  DriveTime await(std::size_t count) {
    const DriveTime start = now_;
    for (ended_.clear(); ended_.size() < count && drive_.next_event();) {
      now_ = std::max(now_, *drive_.next_event());
      const std::vector<DriveRequest> more = drive_.collect(now_);
      ended_.insert(ended_.end(), more.begin(), more.end());
    }
    EXPECT_EQ(ended_.size(), count);
    return now_ - start;
  }

  std::int64_t anywhere() {
    return static_cast<std::int64_t>(random_() % (kCapacity / kBlock)) * kBlock;
  }

  Drive drive_{kCapacity};
  DriveTime now_{};
  std::vector<DriveRequest> ended_;
  std::mt19937_64 random_{1};
};

TEST_F(DriveModel, StreamsAtItsRateForAReaderThatPausesBriefly) {
  for (std::int64_t i = 0; i < 200; ++i) {
    read(i * kPiece, kPiece);
    await(1);
    now_ += 1ms + 3ns;
  }
  EXPECT_EQ(now_, 200 * kPiece * kByteTime + 1ms + 3ns);
  EXPECT_EQ(drive_.seeks(), 0);
}

TEST_F(DriveModel, LooksAheadOnlySoFar) {
  read(0, kBlock);
  await(1);
  now_ += 1s;
  read(kBlock, kLookAheadBytes);
  EXPECT_EQ(await(1), 0ns);
  read(kBlock + kLookAheadBytes, kPiece);
  EXPECT_GE(await(1), kPiece * kByteTime);
}

TEST_F(DriveModel, WaitsOutAShortGap) {
  read(0, kBlock);
  read(100 * kBlock, kBlock);
  EXPECT_EQ(await(2), 101 * kBlock * kByteTime);
  EXPECT_EQ(drive_.seeks(), 0);
}

TEST_F(DriveModel, TakesASeekAndHalfATurnForARandomRead) {
  for (int i = 0; i < 1000; ++i) {
    read(anywhere(), kBlock);
    await(1);
  }
  EXPECT_NEAR(now_ / 1.0ms / 1000, 8.5 + 4.17, 0.5);
  EXPECT_EQ(drive_.seeks(), 1000);
}

TEST_F(DriveModel, ServesAQueueFasterHoweverLateItIsAsked) {
  for (int i = 0; i < 64; ++i) {
    read(anywhere(), kBlock);
  }
  Drive unattended = drive_;
  const DriveTime taken = await(64);
  EXPECT_LT(taken, 64 * 8ms);
  EXPECT_GT(taken, 64 * kShortestSeek);
  EXPECT_EQ(unattended.collect(taken - kByteTime).size(), 63);
}

TEST_F(DriveModel, DoesNotStarveAFarReadForAStream) {
  read(0, kPiece);
  read(kCapacity / 2, kBlock);
  for (std::int64_t i = 1; i < 1000 && (ended_.empty() || ended_[0].bytes != kBlock); ++i) {
    read(i * kPiece, kPiece);
    await(1);
  }
  EXPECT_GE(now_, kDrivePatience);
  EXPECT_LT(now_, kDrivePatience + 40ms);
}

TEST_F(DriveModel, CachesWritesUntilItIsFullAndAFlushWaitsForThemAll) {
  const std::int64_t cached = kWriteCacheBytes / kPiece;
  for (std::int64_t i = 0; i <= cached; ++i) {
    write(i * kPiece, kPiece);
  }
  EXPECT_EQ(await(cached), 0ns);
  EXPECT_EQ(await(1), kPiece * kByteTime);
  flush();
  write(0, kBlock);
  EXPECT_EQ(await(2), kWriteCacheBytes * kByteTime);
  EXPECT_EQ(ended_[0].kind, DriveRequest::Kind::kFlush);
}

TEST_F(DriveModel, KeepsOneCopyOfWhatIsWrittenTwiceAndReadsItFromTheCache) {
  write(0, kPiece);
  write(kPiece + kBlock, 2 * kBlock);
  write(kPiece, 2 * kBlock);
  read(kPiece, 3 * kBlock);
  EXPECT_EQ(await(4), 0ns);
  flush();
  EXPECT_EQ(await(1), (kPiece + 3 * kBlock) * kByteTime);
  EXPECT_EQ(drive_.bytes_destaged(), kPiece + 3 * kBlock);
}

TEST_F(DriveModel, MissesATurnForEachSyncedAppend) {
  for (std::int64_t i = 0; i < 11; ++i) {
    now_ += i == 0 ? 0us : 100us;
    write(i * kBlock, kBlock);
    flush();
    await(2);
  }
  EXPECT_EQ(now_, 10 * kTurnTime + 11 * kBlock * kByteTime);
  EXPECT_EQ(drive_.seeks(), 0);
}

}  // namespace
}  // namespace ldpcfs::tools
