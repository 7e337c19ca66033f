// What reads and rebuilds ask of the disks.
#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

// A pool of 6+2 with one file of whole stripes.
struct CountedPool : SmallPool {
  CountedPool(const char* code, bool rotational, std::uint64_t size)
      : SmallPool(std::vector<std::uint64_t>(8, 4096), 2, code, {.rotational = rotational}),
        bytes(noise(1, size)),
        file(put("f", bytes)) {
    store().writer.close();
    reopen();
  }

  void lose(const std::vector<unsigned>& columns) {
    std::vector<std::string> paths;
    paths.reserve(columns.size());
    for (const unsigned column : columns) {
      paths.push_back(place(column).member->path());
    }
    pool->close();
    pool.reset();
    for (const std::string& path : paths) {
      host.unplug(path);
    }
    open();
  }

  // In the file's first segment.
  Placement place(unsigned column) {
    return store().segments.select(&SegmentRecord::matters).at(0).layout->columns[column].place;
  }

  bool reads_right(std::uint64_t offset, std::uint64_t length) {
    return text_of(get(file, offset, length)) == text_of(bytes).substr(offset, length);
  }

  DiskCounters cost_of(const std::function<void()>& work) {
    const DiskCounters before = host.total_counters();
    work();
    const DiskCounters after = host.total_counters();
    return {after.requests - before.requests, after.bytes_read - before.bytes_read};
  }

  DiskCounters rebuild(unsigned column) {
    const std::string lost = place(column).member->path();
    lose({column});
    disks.push_back(blank_disk(4096));
    return cost_of([&] {
      pool->run({.kind = JobRequest::Kind::kReplace, .member = lost, .disks = {disks.back()}});
    });
  }

  const Bytes bytes;
  const InodeId file;
};

constexpr std::uint64_t kLdpcStripe = 180 * kBlockBytes;

TEST(RebuildCost, WhereDisksSpinLdpcReadsLongRunsAndNoMoreThanReedSolomon) {
  // Whole stripes of both codes.
  constexpr std::uint64_t kSize = 31 * kLdpcStripe;
  CountedPool ldpc("ldpc", true, kSize);
  const DiskCounters cost = ldpc.rebuild(2);
  EXPECT_LE(cost.bytes_read, CountedPool("rs", true, kSize).rebuild(2).bytes_read);
  EXPECT_GT(cost.bytes_read / cost.requests, 32 * kKiB);
  ldpc.lose({0, 1});
  EXPECT_TRUE(ldpc.reads_right(0, kSize));
}

TEST(RebuildCost, WhereNoneSpinsLdpcReadsFewerBlocksThanTheDataHas) {
  constexpr std::uint64_t kSize = 8 * kLdpcStripe;
  EXPECT_LT(CountedPool("ldpc", false, kSize).rebuild(2).bytes_read, kSize * 87 / 100);
}

TEST(RebuildCost, ARebuildFromWholeColumnsGetsPastBadSectors) {
  CountedPool small("ldpc", true, 2 * kLdpcStripe);
  for (const unsigned row : {3U, 4U, 5U}) {
    small.host.spoil_sector(small.place(0).member->path(),
                            small.place(0).offset() + row * kBlockBytes);
  }
  small.rebuild(2);
  small.lose({0, 1});
  EXPECT_TRUE(small.reads_right(0, 2 * kLdpcStripe));
}

TEST(DegradedReadCost, ABlockOnOneOfTwoLostColumnsTakesAPartOfItsStripe) {
  for (const unsigned other : {1U, 4U}) {
    CountedPool small("ldpc", false, kLdpcStripe);
    small.lose({0, other});
    ASSERT_TRUE(small.reads_right(kLdpcStripe - kBlockBytes, kBlockBytes));
    for (std::uint64_t block = 0; block < 30; block += 7) {
      const DiskCounters cost =
          small.cost_of([&] { EXPECT_TRUE(small.reads_right(block * kBlockBytes, kBlockBytes)); });
      EXPECT_GT(cost.bytes_read, 0U);
      EXPECT_LT(cost.bytes_read, kLdpcStripe / 2) << other << " " << block;
    }
  }
}

TEST(DegradedReadCost, SuchAReadGetsPastABadBlockOnASurvivor) {
  CountedPool small("ldpc", false, kLdpcStripe);
  small.lose({0, 1});
  const Placement survivor = small.place(7);
  for (std::uint64_t row = 0; row < 32; ++row) {
    const std::uint64_t offset = survivor.offset() + row * kBlockBytes;
    const Bytes sound = small.host.peek(survivor.member->path(), offset, kBlockBytes);
    small.host.rot(survivor.member->path(), offset);
    EXPECT_TRUE(small.reads_right(0, kBlockBytes)) << row;
    small.host.poke(survivor.member->path(), offset, sound);
  }
}

TEST(ReadAheadCost, ReadersThatTakeTurnsEachGetLongRequestsAndNothingTwice) {
  constexpr std::uint64_t kHalf = 16 * kLdpcStripe;
  constexpr std::uint64_t kPiece = kLdpcStripe / 4;
  CountedPool small("ldpc", true, 2 * kHalf);
  small.pool->close();
  small.mount(true);
  const DiskCounters cost = small.cost_of([&] {
    for (std::uint64_t at = 0; at < kHalf; at += kPiece) {
      ASSERT_TRUE(small.reads_right(at, kPiece));
      ASSERT_TRUE(small.reads_right(kHalf + at, kPiece));
    }
  });
  EXPECT_LT(cost.bytes_read, 2 * kHalf * 5 / 4);
  // Without reading ahead, each piece takes two.
  EXPECT_LT(cost.requests, 2 * kHalf / kPiece);
}

TEST(ReadAheadCost, ALookAtTheStartOfAFileReadsNoMore) {
  CountedPool small("ldpc", true, 8 * kLdpcStripe);
  small.pool->close();
  small.mount(true);
  const DiskCounters cost = small.cost_of([&] {
    EXPECT_TRUE(small.reads_right(0, 128 * kKiB));
    small.pool.reset();
  });
  EXPECT_LT(cost.bytes_read, 256 * kKiB);
}

TEST(ReadAheadCost, WindowsKeepToTheirMemoryAndGiveWayOnceNobodyWantsThem) {
  CountedPool small("ldpc", true, 8 * kLdpcStripe);
  const SegmentRef segment =
      small.store().segments.find(small.store().segments.select(&SegmentRecord::matters).at(0).id);
  // A stripe takes 1 MiB.
  WindowCache windows(small.store().io, 4 * kMiB);
  std::vector<WindowCache::WindowPtr> queued;
  for (std::uint32_t stripe = 0; stripe < 6; ++stripe) {
    queued.push_back(windows.add(segment, stripe, 1));
    ASSERT_EQ(windows.expect({segment, stripe * kLdpcStripe, kGiB}), kLdpcStripe);
  }
  const DiskCounters cost = small.cost_of([&] {
    for (const WindowCache::WindowPtr& window : queued) {
      windows.fill(window, segment);
    }
  });
  EXPECT_EQ(cost.requests, 4 * 6U);
  Slices slices;
  EXPECT_TRUE(windows.serve({segment, 3 * kLdpcStripe, kBlockBytes}, slices));
  EXPECT_FALSE(windows.serve({segment, 4 * kLdpcStripe, kBlockBytes}, slices));
  EXPECT_FALSE(windows.add(segment, 6, 1));

  small.host.pass_time(std::chrono::nanoseconds(std::chrono::minutes(1)).count());
  EXPECT_TRUE(windows.add(segment, 6, 1));
  EXPECT_FALSE(windows.serve({segment, 0, kBlockBytes}, slices));
  EXPECT_TRUE(windows.serve({segment, kLdpcStripe, kBlockBytes}, slices));
}

}  // namespace
}  // namespace ldpcfs
