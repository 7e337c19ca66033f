#include "fs/meta/scattering.h"

#include <algorithm>

#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

constexpr std::uint64_t kHeadBytes = 64 * kMiB;

std::vector<PageRef> all_pages(SmallPool& small) {
  small.tables().volume.commit();
  return small.tables().volume.pages().map().written_after(0);
}

void make_names(SmallPool& small, unsigned count) {
  for (unsigned i = 0; i < count; ++i) {
    small.make(std::string(200, 'n') + std::to_string(i));
  }
}

unsigned count_names(SmallPool& small) {
  unsigned names = 0;
  small.files().tree().list(kRootInode, 2, UINT64_MAX, [&](auto&) { return ++names > 0; });
  return names;
}

void overwrite_heads(SmallPool& small) {
  small.pool->close();
  small.pool.reset();
  for (const std::string& disk : small.disks) {
    for (const std::uint64_t offset : small.host.written_blocks(disk)) {
      if (offset < kHeadBytes) {
        small.host.poke(disk, offset, noise(offset, kBlockBytes));
      }
    }
  }
}

// Its filesystem is so full that only the lowest zones are safe to take.
void grow_area_in_head(SmallPool& small, unsigned names) {
  for (const std::string& disk : small.disks) {
    small.host.fill_filesystem(disk, 100 * kMiB);
  }
  small.store().allocator.refresh();
  make_names(small, names);
  small.files().sync();
  const MemberPtr member = small.store().roster.all().front();
  ASSERT_TRUE(lies_in_head({member, member->metadata_zones().back()}));
  for (const std::string& disk : small.disks) {
    small.host.empty_filesystem(disk);
  }
  small.store().allocator.refresh();
}

TEST(Scattering, EachMemberHasAPageAtAnotherOffset) {
  for (const bool block_device : {false, true}) {
    SmallPool small(std::vector<std::uint64_t>(8, 1024), 2, "ldpc", {.block_device = block_device});
    make_names(small, 12000);
    ASSERT_GT(small.store().area.zones_for(small.store().area.blocks()), 1U);
    for (const PageRef& ref : all_pages(small)) {
      std::set<std::uint64_t> offsets;
      for (const MemberPtr& member : small.store().roster.all()) {
        offsets.insert(member->metadata_offset(ref.place).value());
      }
      ASSERT_EQ(offsets.size(), 8U);
      ASSERT_GE(*offsets.begin(), kHeadBytes);
    }
  }
}

TEST(Scattering, TwinsLieFarApartAsTheAreaGrows) {
  for (const std::uint64_t mebibytes : {64, 1024, 4 << 20}) {
    SmallPool small({mebibytes, mebibytes}, 1, "ldpc", {.block_device = true});
    for (unsigned i = 0; i < 10000; ++i) {
      small.make(std::string(200, 'n') + std::to_string(i));
      if (i % 500 == 0) {
        small.files().sync();
      }
    }
    const MemberPtr member = small.store().roster.all().front();
    for (const PageRef& ref : all_pages(small)) {
      const auto [low, high] = std::minmax(
          {member->metadata_offset(ref.place).value(), member->metadata_offset(ref.twin).value()});
      ASSERT_GE(high - low, mebibytes < 1024 ? 64 * kKiB : kMiB) << mebibytes << " MiB";
    }
  }
}

TEST(Scattering, NamesOutliveTheHeadOfEveryDisk) {
  SmallPool small(std::vector<std::uint64_t>(4, 1024), 1);
  small.put("first", noise(1, 30 * kMiB));
  make_names(small, 12000);
  overwrite_heads(small);
  small.open(true);
  EXPECT_EQ(count_names(small), 12001U);
  EXPECT_EQ(small.tables().volume.lost_pages(), 0U);
}

TEST(Scattering, AnIdlePoolMovesMetadataOutOfTheHead) {
  SmallPool small(std::vector<std::uint64_t>(3, 1024), 1);
  grow_area_in_head(small, 12000);
  small.upkeep();
  EXPECT_TRUE(is_sound(small, 3));
  overwrite_heads(small);
  small.open(true);
  EXPECT_EQ(count_names(small), 12000U);
  EXPECT_EQ(small.tables().volume.lost_pages(), 0U);
}

TEST(Scattering, AFullPoolSwapsDataForTheMetadataInItsHead) {
  SmallPool small({128, 128}, 1, "ldpc", {.block_device = true});
  const InodeId ballast = small.make("ballast");
  const std::uint64_t size = small.fill(ballast);
  small.files().contents().zero(ballast, 0, 7 * kMiB, true);
  small.upkeep();
  until_full(
      [&, count = 0]() mutable { small.make(std::string(200, 'n') + std::to_string(++count)); });
  const auto count_exposed = [&] {
    const MemberPtr member = small.store().roster.all().front();
    return std::ranges::count_if(member->metadata_zones(), [&](ZoneId zone) {
      return lies_in_head({member, zone});
    });
  };
  ASSERT_GT(count_exposed(), 0);
  const Bytes bytes = small.get(ballast, 0, size);
  small.upkeep();
  EXPECT_EQ(count_exposed(), 0);
  EXPECT_TRUE(is_sound(small, 2));
  EXPECT_TRUE(survives_any(1, small, ballast, bytes));
}

TEST(Scattering, APowerCutDuringAMoveLeavesEachMemberWhole) {
  SmallPool small(std::vector<std::uint64_t>(3, 1024), 1);
  grow_area_in_head(small, 9000);
  unsigned cuts = 0;
  small.host.watch([&](const std::string&, const Request& request) {
    if (request.op != Request::Op::kFlush) {
      return;
    }
    const std::unique_ptr<SimulatedHost> host = small.host.fork(++cuts);
    host->cut_power();
    host->restore_power();
    host->unplug(small.disks[1 + cuts % 2]);
    Pool pool(*host, {.disks = small.disks, .read_only = true, .threads = false});
    EXPECT_EQ(pool.run({}).errors_found, 0U) << "cut " << cuts;
  });
  EXPECT_TRUE(move_metadata_from_head(small.tables().volume));
  small.host.watch({});
  EXPECT_GE(cuts, 6U);
}

TEST(Scattering, AMemberKeepsItsMetadataIfAllDropOutWhileAZoneOfItMoves) {
  SmallPool small({32, 32, 32}, 1);
  const Bytes bytes = noise(1, kMiB);
  const InodeId file = small.put("f", bytes);
  small.pool->close();
  small.mount();
  bool is_plugged = true;
  small.host.watch([&](const std::string&, const Request& request) {
    if (request.op == Request::Op::kFlush && std::exchange(is_plugged, false)) {
      std::ranges::for_each(small.disks, [&](auto& disk) { small.host.unplug(disk); });
    }
  });
  const MemberPtr member = small.store().roster.active().at(0);
  EXPECT_EQ(errno_of([&] { move_metadata_zone(small.tables().volume, member, 0); }), EIO);
  small.host.watch(nullptr);

  small.plug(member->path());
  errno_of([&] { small.upkeep(); });
  small.pool.reset();
  Pool alone(
      small.host,
      {.disks = {member->path()}, .read_only = true, .allow_damage = true, .threads = false});
  EXPECT_EQ(alone.files().properties().get(file).size, bytes.size());
}

}  // namespace
}  // namespace ldpcfs
