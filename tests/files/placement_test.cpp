// Where the bytes of files go when several are written at once, and when the cleaner moves them.
#include <algorithm>

#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kPieceBytes = 128 * kKiB;

std::vector<Extent> extents_of_file(SmallPool& small, InodeId file) {
  const auto lock = small.tables().view();
  return small.tables().extents.overlapping(file, 0, kMaxFileBytes);
}

std::vector<InodeId> make_four_files(SmallPool& small) {
  return {small.make("a"), small.make("b"), small.make("c"), small.make("d")};
}

TEST(Placement, FilesThatAreWrittenTogetherLieApartAndSurviveACrashWithTheirTails) {
  SmallPool small({64, 64, 64}, 1);
  const std::vector<InodeId> files = make_four_files(small);
  const Bytes bytes = noise(1, 21 * kPieceBytes);
  for (std::uint64_t at = 0; at < bytes.size(); at += kPieceBytes) {
    for (const InodeId file : files) {
      small.files().contents().write(file, at, ByteView(bytes).subspan(at, kPieceBytes));
    }
  }
  small.files().sync();
  ASSERT_GT(small.store().segments.open_count(), files.size() - 1);
  small.host.cut_power();
  small.pool.reset();
  small.host.restore_power();
  small.mount();
  for (const InodeId file : files) {
    EXPECT_LE(extents_of_file(small, file).size(), 5U);
    EXPECT_TRUE(survives_any(1, small, file, bytes));
  }
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Placement, WritersThatWorkTogetherGetAllThatStatfsPromised) {
  SmallPool small({32, 32, 32}, 1);
  const std::vector<InodeId> files = make_four_files(small);
  const std::uint64_t promised = small.pool->status().available;
  const Bytes piece = noise(1, kPieceBytes);
  std::uint64_t written = 0;
  until_full([&] {
    const std::uint64_t turn = written / kPieceBytes;
    written += small.files().contents().write(files[turn % 4], turn / 4 * kPieceBytes, piece);
  });
  EXPECT_GE(written + 2 * kPieceBytes, promised);
  for (const char* name : {"a", "b", "c", "d"}) {
    small.files().tree().unlink(kRootInode, name);
  }
  small.upkeep();
  EXPECT_GE(small.pool->status().available + 2 * kPieceBytes, promised);
}

TEST(Placement, ManyWritersLeaveASmallPoolItsRoomAndItsMeansOfRepair) {
  SmallPool small({40, 40, 40, 40, 40}, 1);
  std::vector<InodeId> files(32);
  std::ranges::generate(files, [&, i = 0]() mutable { return small.make(std::to_string(++i)); });
  const std::uint64_t before = small.pool->status().available;
  const Bytes piece = noise(1, 100 * kKiB + 7);
  for (unsigned turn = 0; turn < 15 * files.size(); ++turn) {
    small.files().contents().write(files[turn % 32], turn / 32 * piece.size(), piece);
  }
  small.files().sync();
  EXPECT_GT(small.pool->status().available + 15 * 32 * piece.size(), before * 9 / 10);
  small.host.unplug(small.disks[0]);
  small.tables().volume.renew_superblocks(false);
  small.fsck(true);
  EXPECT_EQ(small.pool->status().tolerance, 1U);
}

TEST(Placement, NoWriteWaitsForManySegmentsToBeCleanedForTheSakeOfStreams) {
  SmallPool small({64, 64, 64}, 1);
  const std::uint64_t segment = small.store().ledger.terms()->widest.segment_bytes;
  const InodeId big = small.make("big");
  const Bytes piece = noise(1, kMiB);
  for (std::uint64_t at = 0; small.store().room(Purpose::kEdits) > std::int64_t(3 * segment);
       at += kMiB) {
    small.files().contents().write(big, at, piece);
    small.files().contents().zero(big, at, 80 * kKiB, true);
  }
  const std::vector<InodeId> files = make_four_files(small);
  for (unsigned turn = 0; turn < 24; ++turn) {
    small.files().contents().write(files[turn % 4], turn / 4 * kPieceBytes,
                                   ByteView(piece).first(kPieceBytes));
  }
  EXPECT_LE(small.pool->status().bytes_moved, 2 * segment);
}

TEST(Placement, WhatTheCleanerMovesStaysApartFromNewData) {
  SmallPool small({32, 32, 32}, 1);
  const InodeId old = small.put("old", noise(1, 8 * kMiB));
  small.files().contents().zero(old, kMiB, 640 * kKiB, true);
  small.files().contents().zero(old, 3 * kMiB, 640 * kKiB, true);
  small.upkeep();
  ASSERT_GT(small.pool->status().bytes_moved, 0U);
  const InodeId fresh = small.put("fresh", noise(3, kPieceBytes));
  const SegmentId fresh_segment = extents_of_file(small, fresh).at(0).segment;
  for (const Extent& extent : extents_of_file(small, old)) {
    EXPECT_NE(extent.segment, fresh_segment);
  }
}

}  // namespace
}  // namespace ldpcfs
