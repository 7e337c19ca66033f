#include <algorithm>

#include "fs/maintenance/creation.h"
#include "fs/members/discovery.h"
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

JobReport resize_member(SmallPool& small, std::size_t disk, std::uint64_t mebibytes = 0,
                        const JobObserver& observer = {}) {
  return small.pool->run(
      {.kind = JobRequest::Kind::kResize, .member = small.disks[disk], .size = mebibytes * kMiB},
      observer);
}

std::uint64_t size_of_member(SmallPool& small, std::size_t disk) {
  return small.pool->status().members.at(disk).size;
}

std::uint32_t next_zone_of_first_member(Store& store) {
  const Placement next = store.allocator.reserve(store.roster.all().front(), 1).take();
  store.allocator.release({&next, 1});
  return raw(next.zone);
}

// A file that starts in `zone` of the first member, behind data that was deleted.
InodeId put_behind_a_gap(SmallPool& small, std::uint32_t zone, const Bytes& bytes) {
  const InodeId gap = small.make("gap");
  for (std::uint64_t end = 0; next_zone_of_first_member(small.store()) < zone; end += kMiB) {
    small.files().contents().write(gap, end, Bytes(kMiB));
  }
  small.store().writer.close();
  const InodeId file = small.put("file", bytes);
  small.files().sync();
  small.files().tree().unlink(kRootInode, "gap");
  small.reopen();
  return file;
}

void overwrite_head(SimulatedHost& host, const std::string& disk) {
  host.poke(disk, 0, Bytes(kSiteBytes));
}

bool pool_reads_as(Pool& pool, InodeId file, const Bytes& bytes) {
  Bytes read;
  for (const Slice& slice : pool.files().contents().read(file, 0, kGiB)) {
    read.insert(read.end(), slice.bytes.begin(), slice.bytes.end());
  }
  return text_of(read) == text_of(bytes);
}

TEST(Resizing, AWritableMountGrowsEachMemberThatHasNoCap) {
  for (const bool block_device : {false, true}) {
    SmallPool small({24, 24, 24}, 1, "ldpc", {.block_device = block_device});
    resize_member(small, 2, 24);
    const InodeId file = small.make("file");
    const std::uint64_t held = small.fill(file);
    const Bytes bytes = small.get(file);
    small.pool->close();
    for (const std::string& disk : small.disks) {
      small.host.enlarge(disk, 40 * kMiB);
    }
    small.open(true);
    EXPECT_EQ(size_of_member(small, 0), 24 * kMiB);
    small.open();
    EXPECT_EQ(size_of_member(small, 0), 40 * kMiB);
    EXPECT_EQ(size_of_member(small, 1), 40 * kMiB);
    EXPECT_EQ(size_of_member(small, 2), 24 * kMiB);
    EXPECT_EQ(resize_member(small, 2).size_after, 40 * kMiB);
    EXPECT_GT(small.fill(small.make("more")), held * 2 / 3);
    small.pool->close();
    overwrite_head(small.host, small.disks[0]);
    small.open();
    EXPECT_TRUE(survives_any(1, small, file, bytes));
    EXPECT_TRUE(is_sound(small, 3));
    EXPECT_TRUE(small.host.violations().empty());
  }
}

TEST(Resizing, ItNeedsNoFeature) {
  SmallPool small({16, 16}, 1);
  small.pool.reset();
  small.disks = {small.blank_disk(24), small.blank_disk(24)};
  create_pool(small.host, {.disks = small.disks}, Features());
  small.host.enlarge(small.disks[0], 64 * kMiB);
  small.open();
  EXPECT_EQ(size_of_member(small, 0), 64 * kMiB);
  EXPECT_TRUE(peek_disk(small.host, small.disks[0]).value().state().features.empty());
}

TEST(Resizing, ACapMovesEitherWayAndTheSpaceFollows) {
  SmallPool small({64, 64, 64}, 1);
  const Bytes bytes = noise(1, 50 * kMiB);
  const InodeId file = small.put("file", bytes);
  const std::uint64_t capacity = small.pool->status().capacity;
  // All members are in each segment, so what no longer fits on this one must be written anew.
  EXPECT_GT(resize_member(small, 0, 20).bytes_moved, 0U);
  EXPECT_LE(small.host.allocated_bytes(small.disks[0]), 20 * kMiB);
  EXPECT_LT(small.pool->status().capacity, capacity * 3 / 4);
  small.fill(small.make("rest"));
  small.reopen();
  EXPECT_EQ(size_of_member(small, 0), 20 * kMiB);
  EXPECT_LT(small.host.written_blocks(small.disks[0]).back(), 20 * kMiB);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  const JobReport report = resize_member(small, 0, 48);
  EXPECT_EQ(report.size_before, 20 * kMiB);
  EXPECT_EQ(report.size_after, 48 * kMiB);
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Resizing, OnlyWhatNoLongerFitsIsWrittenAnew) {
  SmallPool small({80, 80, 80}, 1, "ldpc", {.block_device = true});
  const Bytes bytes = noise(1, 50 * kMiB);
  const InodeId file = small.put("file", bytes);
  for (unsigned i = 0; i < 60; ++i) {
    small.files().properties().set_xattr(small.make(std::to_string(i)), "user.a",
                                         std::string(60 * kKiB, 'a'), {}, {});
  }
  small.files().sync();
  const auto is_beyond = [](ZoneId zone) {
    return raw(zone) >= 36;
  };
  ASSERT_GE(std::ranges::count_if(small.store().roster.all()[0]->metadata_zones(), is_beyond), 2);
  const std::uint64_t moved = resize_member(small, 0, 36).bytes_moved;
  EXPECT_GT(moved, 0U);
  EXPECT_LT(moved, bytes.size() / 2);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Resizing, ABadRequestChangesNothing) {
  SmallPool small({40, 40, 40}, 1);
  small.put("file", Bytes(52 * kMiB));
  small.reopen();
  const std::uint64_t changes = small.host.total_counters().changes;
  EXPECT_TRUE(fails_with(EINVAL, "too small", [&] { resize_member(small, 0, 15); }));
  EXPECT_TRUE(fails_with(EINVAL, "enlarge it first", [&] { resize_member(small, 0, 41); }));
  EXPECT_TRUE(fails_with(ENOSPC, "the pool would hold", [&] { resize_member(small, 0, 16); }));
  EXPECT_TRUE(fails_with(ENOENT, "not a member", [&] {
    small.pool->run({.kind = JobRequest::Kind::kResize, .member = "/disks/other"});
  }));
  EXPECT_EQ(small.host.total_counters().changes, changes);
  EXPECT_EQ(resize_member(small, 0).size_after, 40 * kMiB);

  small.host.unplug(small.disks[1]);
  EXPECT_TRUE(fails_with(EAGAIN, "not online", [&] { resize_member(small, 1, 39); }));
  EXPECT_TRUE(fails_with(EAGAIN, small.disks[1], [&] { resize_member(small, 0, 39); }));
  EXPECT_EQ(size_of_member(small, 0), 40 * kMiB);
}

TEST(Resizing, OneThatIsStoppedKeepsTheSizeAndTheRoomAndCanBeRunAgain) {
  SmallPool small({48, 48, 48}, 1);
  const Bytes bytes = noise(1, 8 * kMiB);
  const InodeId file = put_behind_a_gap(small, 24, bytes);
  const std::uint64_t capacity = small.pool->status().capacity;
  const auto stop = [](const JobStatus& status) {
    return status.done < kMiB;
  };
  EXPECT_EQ(errno_of([&] { resize_member(small, 0, 18, stop); }), ECANCELED);
  EXPECT_EQ(size_of_member(small, 0), 48 * kMiB);
  EXPECT_GT(small.pool->status().capacity, capacity - 64 * kKiB);
  unsigned written = 0;
  resize_member(small, 0, 18, [&](const JobStatus&) {
    if (written < 8) {
      small.put("meanwhile" + std::to_string(written++), Bytes(700 * kKiB));
    }
    return true;
  });
  small.reopen();
  EXPECT_EQ(size_of_member(small, 0), 18 * kMiB);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Resizing, SuperblocksAtAFormerSiteAreNotTakenForTheNewest) {
  SmallPool small({24, 24}, 1);
  const std::string& disk = small.disks[0];
  const std::uint64_t site = superblock_sites(24 * kMiB)[1];
  const Bytes former = small.host.peek(disk, site, kSiteBytes);
  small.host.enlarge(disk, 64 * kMiB);
  resize_member(small, 0);
  EXPECT_NE(small.host.peek(disk, site, kBlockBytes),
            Bytes(former.begin(), former.begin() + kBlockBytes));
  const std::uint64_t round = peek_disk(small.host, disk).value().state().stamp.round;
  small.host.poke(disk, site, former);
  overwrite_head(small.host, disk);
  EXPECT_EQ(peek_disk(small.host, disk).value().state().stamp.round, round);
}

struct ResizeCutCase {
  const char* name;
  bool block_device;
  std::uint64_t from;
  std::uint64_t to;
  std::uint32_t zone;
  bool moves_metadata = false;
};

std::ostream& operator<<(std::ostream& out, const ResizeCutCase& given) {
  return out << given.name;
}

// The power goes before each write, release and flush of a resize of the first of four members.
class ResizeCut : public testing::TestWithParam<ResizeCutCase> {
 protected:
  static constexpr unsigned kParity = 2;

  void SetUp() override {
    file_ = put_behind_a_gap(small_, GetParam().zone, bytes_);
    small_.host.enlarge(small_.disks[0], std::max(GetParam().from, GetParam().to) * kMiB);
  }

  unsigned cut_at_each_change(const std::function<void(SimulatedHost&)>& check) {
    unsigned cuts = 0;
    small_.host.watch([&](const std::string&, const Request& request) {
      if (request.op != Request::Op::kRead && request.op != Request::Op::kCheck && !HasFailure()) {
        SCOPED_TRACE("cut " + std::to_string(++cuts));
        const std::unique_ptr<SimulatedHost> copy = small_.host.fork(dice_.next());
        copy->cut_power();
        copy->restore_power();
        EXPECT_NO_THROW(check(*copy));
        EXPECT_TRUE(copy->violations().empty());
      }
    });
    const MemberPtr member = small_.store().roster.all().front();
    const std::vector<ZoneId> metadata = member->metadata_zones();
    EXPECT_GT(resize_member(small_, 0, GetParam().to).bytes_rebuilt, 0U);
    EXPECT_TRUE(!GetParam().moves_metadata || member->metadata_zones() != metadata);
    small_.host.watch(nullptr);
    return cuts;
  }

  OpenOptions options(bool read_only) const {
    return {.disks = small_.disks, .read_only = read_only, .threads = false};
  }

  Dice dice_{1};
  SmallPool small_{std::vector<std::uint64_t>(4, GetParam().from),
                   kParity,
                   "ldpc",
                   {.block_device = GetParam().block_device}};
  const Bytes bytes_ = noise(1, 2500 * kKiB);
  InodeId file_{};
};

TEST_P(ResizeCut, TwoDisksAreLostAndThisOneHasABadSlot) {
  const unsigned cuts = cut_at_each_change([&](SimulatedHost& host) {
    std::vector<std::string> others(small_.disks.begin() + 1, small_.disks.end());
    dice_.shuffle(others);
    host.unplug(others[0]);
    host.unplug(dice_.percent(80) ? others[1] : small_.disks[0]);
    host.spoil_sector(small_.disks[0], dice_.below(2) * kSlotBytes);
    Pool pool(host, options(true));
    EXPECT_TRUE(pool_reads_as(pool, file_, bytes_));
  });
  EXPECT_GT(cuts, 40U);
}

TEST_P(ResizeCut, AMemberIsAwayAtTheNextMountAndReturns) {
  cut_at_each_change([&](SimulatedHost& host) {
    const std::string& disk = small_.disks[0];
    const std::string away = dice_.percent(50) ? disk : dice_.pick(small_.disks);
    host.unplug(away);
    Pool(host, options(false)).close();
    host.plug(away);
    {
      Pool pool(host, options(false));
      EXPECT_NE(pool.run({.repair = true}).verdict, JobReport::Verdict::kDamaged);
      EXPECT_EQ(pool.status().state, PoolStatus::State::kHealthy);
      pool.close();
    }
    const Disk seen = peek_disk(host, disk).value();
    const MemberId self = seen.superblock.self;
    EXPECT_EQ(seen.bad_slots, 0U);
    EXPECT_TRUE(find_former_slots(host, seen.device, self, seen.state().find(self)->size).empty());
    overwrite_head(host, disk);
    host.unplug(small_.disks[1]);
    host.unplug(small_.disks[2]);
    Pool pool(host, options(true));
    EXPECT_TRUE(pool_reads_as(pool, file_, bytes_));
  });
}

// In each, the file lies at the new site or beyond the new end.
INSTANTIATE_TEST_SUITE_P(Resizing, ResizeCut,
                         testing::Values(ResizeCutCase{"ADeviceGrows", true, 28, 40, 16},
                                         ResizeCutCase{"ADirectoryGrows", false, 28, 40, 16},
                                         ResizeCutCase{"ADeviceShrinks", true, 64, 16, 18, true},
                                         ResizeCutCase{"ADirectoryShrinks", false, 40, 16, 18}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace ldpcfs
