// One bad block on a block device, which merges neighbouring requests, costs only that block.
#include <set>

#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

class BadBlock : public testing::Test {
 protected:
  explicit BadBlock(unsigned disks = 6, const char* code = "ldpc")
      : small_(std::vector<std::uint64_t>(disks, 24), 2, code, {.block_device = true}) {}

  // Leaves the pool closed, without as many disks as its parity.
  void lose_the_parity() {
    small_.pool->close();
    small_.pool.reset();
    small_.host.unplug(small_.disks[1]);
    small_.host.unplug(small_.disks[2]);
  }

  static Bytes read_all(Pool& pool, InodeId file) {
    Bytes read;
    for (const Slice& slice : pool.files().contents().read(file, 0, kGiB)) {
      read.insert(read.end(), slice.bytes.begin(), slice.bytes.end());
    }
    return read;
  }

  // Jams `count` blocks in the middle of the next write of a column to the survivor.
  void jam_next_column(unsigned count) {
    small_.host.watch([this, count](const std::string& path, const Request& request) {
      if (path == survivor_ && request.op == Request::Op::kWrite &&
          request.length >= 16 * kBlockBytes) {
        for (unsigned block = 0; block < count; ++block) {
          small_.host.jam_sector(path, request.offset + (5 + block) * kBlockBytes);
        }
        small_.host.watch({});
      }
    });
  }

  bool survivor_is_in() {
    return small_.pool->status().members.at(0).state != MemberStatus::State::kMissing;
  }

  SmallPool small_;
  const std::string survivor_ = small_.disks[0];
  const Bytes bytes_ = noise(1, 2 * kMiB);
  const InodeId file_ = small_.put("file", bytes_);
};

class BadBlockOnTheLastMember : public BadBlock {
 protected:
  BadBlockOnTheLastMember() : BadBlock(3) {}
};

class BadBlockUnderReedSolomon : public BadBlock {
 protected:
  BadBlockUnderReedSolomon() : BadBlock(6, "rs") {}
};

TEST_F(BadBlock, ThatCannotBeReadLosesNothingWithTheParityGone) {
  lose_the_parity();
  for (const std::uint64_t offset : small_.host.written_blocks(survivor_)) {
    const auto host = small_.host.fork(offset);
    host->spoil_sector(survivor_, offset);
    Pool pool(*host, {.disks = small_.disks, .read_only = true, .threads = false});
    ASSERT_TRUE(read_all(pool, file_) == bytes_) << offset;
  }
}

TEST_F(BadBlockOnTheLastMember, DoesNotHideTheTwinOfAPage) {
  lose_the_parity();
  const std::vector<std::uint64_t> written = small_.host.written_blocks(survivor_);
  // Superblocks and metadata come first.
  for (const std::uint64_t offset : std::span(written).first(100)) {
    const auto host = small_.host.fork(offset);
    host->spoil_sector(survivor_, offset);
    Pool pool(*host,
              {.disks = small_.disks, .read_only = true, .allow_minority = true, .threads = false});
    ASSERT_TRUE(read_all(pool, file_) == bytes_) << offset;
  }
}

TEST_F(BadBlock, ThatCannotBeWrittenBlocksNothingWithTheParityGone) {
  lose_the_parity();
  const OpenOptions options{.disks = small_.disks, .threads = false};
  const Bytes more = noise(2, kMiB);
  const auto append = [&](Host& host) {
    Pool pool(host, options);
    pool.files().contents().write(file_, bytes_.size(), more);
    pool.close();
    return pool.status().members.at(0);
  };
  std::set<std::uint64_t> places;
  const auto rehearsal = small_.host.fork(0);
  rehearsal->watch([&](const std::string& path, const Request& request) {
    if (path == survivor_ && request.op == Request::Op::kWrite) {
      for (const std::uint64_t at : {0UL, request.length / 2, request.length - 1}) {
        places.insert(request.offset + at);
      }
    }
  });
  append(*rehearsal);
  Bytes whole = bytes_;
  whole.insert(whole.end(), more.begin(), more.end());
  for (const std::uint64_t offset : places) {
    const auto host = small_.host.fork(0);
    host->jam_sector(survivor_, offset);
    const MemberStatus survivor = append(*host);
    ASSERT_EQ(survivor.state, MemberStatus::State::kOnline) << offset;
    ASSERT_GT(survivor.write_errors, 0U) << offset;
    Pool pool(*host, options);
    ASSERT_TRUE(read_all(pool, file_) == whole) << offset;
  }
}

TEST_F(BadBlock, ThatCannotBeWrittenLeavesTheFullParity) {
  small_.files().sync();
  jam_next_column(1);
  const InodeId file = small_.put("more", bytes_);
  EXPECT_TRUE(survives_any(2, small_, file, bytes_));
  EXPECT_TRUE(survivor_is_in());
  EXPECT_GT(small_.pool->status().members.at(0).write_errors, 0U);
}

TEST_F(BadBlock, WithAnotherBesideItTakesTheMemberOut) {
  small_.files().sync();
  jam_next_column(2);
  small_.put("more", bytes_);
  small_.files().sync();
  EXPECT_FALSE(survivor_is_in());
}

TEST_F(BadBlockUnderReedSolomon, TakesTheMemberOutSinceNoColumnCheckCoversIt) {
  small_.files().sync();
  jam_next_column(1);
  small_.put("more", bytes_);
  small_.files().sync();
  EXPECT_FALSE(survivor_is_in());
}

TEST_F(BadBlock, ThatCannotBeHealedLetsItsNeighboursBe) {
  small_.reopen();
  const SegmentRecord segment = small_.store().segments.select(&SegmentRecord::matters).at(0);
  const Placement& place = segment.layout->columns[0].place;
  for (const unsigned row : {1, 2, 3}) {
    small_.host.spoil_sector(place.member->path(), place.offset() + row * kBlockBytes);
  }
  small_.host.jam_sector(place.member->path(), place.offset() + 2 * kBlockBytes);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  EXPECT_EQ(place.member->counters.healed, 2U);
  EXPECT_TRUE(place.member->present());
}

}  // namespace
}  // namespace ldpcfs
