#include <gtest/gtest.h>

#include "fs/files/relocator.h"
#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

std::vector<SegmentRecord> live_segments(SmallPool& small) {
  return small.tables().store.segments.select([](auto& r) { return r.usage.referenced > 0; });
}

// Written backwards, so that each 64 bytes are an extent of their own.
InodeId put_fragmented(SmallPool& small, const std::string& name, const Bytes& bytes) {
  const InodeId file = small.make(name);
  for (std::size_t at = bytes.size(); at > 0; at -= 64) {
    small.files().contents().write(file, at - 64, ByteView(bytes).subspan(at - 64, 64));
  }
  return file;
}

TEST(Contents, AppendsBecomeOneExtent) {
  SmallPool small({64, 64, 64, 64}, 1);
  const InodeId file = small.make("f");
  for (unsigned i = 0; i < 100; ++i) {
    small.files().contents().write(file, i * 1000, noise(i, 1000));
  }
  EXPECT_EQ(small.tables().extents.overlapping(file, 0, kMaxFileBytes).size(), 1U);
  EXPECT_EQ(small.get(file, 57000, 1000), noise(57, 1000));
}

TEST(Contents, ASyncThatStartsOnceAWriteIsAcceptedCoversIt) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.make("f");
  small.files().sync();
  const std::uint64_t before = small.tables().volume.changes();
  bool pending = false;
  small.files().contents().write(file, 0, noise(1, 10), Shortfall::kRefuse, [&](std::uint64_t) {
    pending = small.tables().volume.changes() > before;
  });
  EXPECT_TRUE(pending);
}

TEST(Contents, ASmallReadIsOneRequestOfOneBlock) {
  SmallPool small({64, 64, 64, 64}, 1);
  small.put("odd", noise(1, 123));
  const InodeId file = small.put("f", noise(2, 2 * kMiB));
  small.files().sync();
  small.get(file, 0, kBlockBytes);
  const DiskCounters before = small.host.total_counters();
  small.get(file, 40 * kBlockBytes, kBlockBytes);
  EXPECT_EQ(small.host.total_counters().requests - before.requests, 1U);
  EXPECT_EQ(small.host.total_counters().bytes_read - before.bytes_read, kBlockBytes);
}

TEST(Contents, ThousandsOfExtentsAreOverwrittenClonedPunchedAndCut) {
  SmallPool small({64, 64, 64}, 1);
  Contents& contents = small.files().contents();
  Bytes bytes = noise(1, 64 * 3000);
  const InodeId file = put_fragmented(small, "f", bytes);
  const InodeId copy = small.make("copy");
  for (std::uint64_t done = 0; done < bytes.size();) {
    done += contents.clone(file, done, copy, done, kGiB);
  }
  EXPECT_EQ(small.get(copy), bytes);

  contents.zero(file, 10, 100000, true);
  std::fill_n(bytes.begin() + 10, 100000, std::byte{0});
  EXPECT_EQ(small.get(file), bytes);
  EXPECT_EQ(contents.seek(file, 0, Seek::kHole), 10U);
  EXPECT_EQ(contents.seek(file, 10, Seek::kData), 100010U);

  EXPECT_EQ(small.files().properties().change(file, {.size = 5}).allocated, 5U);
  contents.write(copy, 0, noise(2, bytes.size()));
  EXPECT_EQ(small.get(copy), noise(2, bytes.size()));
  EXPECT_EQ(small.fsck().problems, std::vector<std::string>());
}

TEST(Contents, RefusesToGrowPastTheLimit) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.make("f");
  small.files().contents().write(file, kMaxFileBytes - 1, noise(1, 1));
  EXPECT_EQ(small.get(file, kMaxFileBytes - 1), noise(1, 1));
  EXPECT_EQ(errno_of([&] { small.files().contents().write(file, kMaxFileBytes, noise(1, 1)); }),
            EFBIG);
}

TEST(Relocator, SharedBytesStayShared) {
  SmallPool small({64, 64, 64}, 1);
  const Bytes bytes = noise(1, 600 * kKiB);
  const InodeId file = small.put("f", bytes);
  std::vector<InodeId> copies;
  for (unsigned i = 0; i < 30; ++i) {
    copies.push_back(small.make(std::to_string(i)));
    small.files().contents().clone(file, i * 1000, copies.back(), 0, kGiB);
  }
  const SegmentId old = live_segments(small).at(0).id;
  small.tables().store.writer.close();
  {
    Relocator relocator(small.tables(), old, Purpose::kCleaner, {}, Relocator::Demand::kGain);
    while (relocator.step()) {
    }
    EXPECT_EQ(relocator.bytes_moved(), bytes.size());
  }
  small.upkeep();
  ASSERT_EQ(live_segments(small).size(), 1U);
  EXPECT_NE(live_segments(small)[0].id, old);
  EXPECT_EQ(live_segments(small)[0].usage.live, bytes.size());
  for (unsigned i = 0; i < copies.size(); ++i) {
    EXPECT_EQ(small.get(copies[i]), Bytes(bytes.begin() + i * 1000, bytes.end()));
  }
}

TEST(Orphans, AFileThatIsOpenOutlivesItsNameButNotACrash) {
  SmallPool small({32, 32}, 1);
  const Bytes bytes = noise(1, 64 * 200);
  const InodeId file = put_fragmented(small, "f", bytes);
  ASSERT_TRUE(small.files().tree().lookup(kRootInode, "f"));
  small.files().tree().unlink(kRootInode, "f");
  small.files().sync();
  EXPECT_EQ(small.get(file), bytes);

  small.open();
  EXPECT_EQ(errno_of([&] { small.get(file); }), ESTALE);
  EXPECT_TRUE(live_segments(small).empty());
  EXPECT_NE(small.make("next"), file);
}

}  // namespace
}  // namespace ldpcfs
