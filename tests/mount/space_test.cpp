// Space comes back, statfs tells the truth, and a full pool stays usable.
#include <sys/mount.h>

#include "tests/mount/common.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

using Space = MountTest;

// Writes `name` until it is refused, which must be with ENOSPC. Returns the bytes that were taken.
std::uint64_t fill_to_the_brim(const TestPool& pool, const std::string& name) {
  const Descriptor file = open_file(pool.at(name), O_WRONLY | O_CREAT);
  std::uint64_t taken = 0;
  const int error = errno_of([&] {
    for (; taken < 16 * kGiB; taken += kMiB) {
      write_at(file, taken, FileSet::piece(name, taken, kMiB));
    }
  });
  EXPECT_EQ(error, ENOSPC);
  sync_file(file);
  return taken;
}

testing::AssertionResult holds_pieces(const TestPool& pool, const std::string& name,
                                      std::uint64_t bytes) {
  const Descriptor file = open_file(pool.at(name), O_RDONLY);
  for (std::uint64_t offset = 0; offset < bytes; offset += kMiB) {
    if (read_at(file, offset, kMiB) != FileSet::piece(name, offset, kMiB)) {
      return testing::AssertionFailure() << name << " differs at " << offset;
    }
  }
  return testing::AssertionSuccess();
}

TEST_F(Space, DeletedAndOverwrittenSpaceGoesBackToTheDirectories) {
  TestPool pool(*this, 4, {"--size", full_size() ? "2G" : "128M"});
  pool.mount();
  const std::uint64_t unit = sized(512 * kKiB, 8 * kMiB);
  FileSet files;
  // Interleaved, so that no segment dies whole.
  for (unsigned number = 0; number < 256; ++number) {
    files.write(pool.mount_point(), std::to_string(number), unit);
  }
  sync_file(open_file(pool.mount_point(), O_RDONLY));
  const std::uint64_t full = pool.backing_bytes();
  const std::uint64_t available = pool.available_bytes();
  for (unsigned number = 0; number < 256; ++number) {
    if (number % 8 == 1) {
      files.write(pool.mount_point(), std::to_string(number), 1000);
    } else if (number % 8 != 0) {
      files.remove(pool.mount_point(), std::to_string(number));
    }
  }
  EXPECT_TRUE(eventually([&] { return pool.backing_bytes() < full / 2; })) << pool.backing_bytes();
  EXPECT_TRUE(eventually([&] { return pool.available_bytes() > available + 200 * unit; }));
  pool.remount();
  EXPECT_TRUE(files.intact(pool.mount_point()));
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

TEST_F(Space, AFullPoolTookWhatStatfsPromisedAndCanBeEmptied) {
  TestPool pool(*this, 5, {"--size", full_size() ? "1G" : "48M"});
  pool.mount();
  for (const char* name : {"first", "second"}) {
    const double promised = pool.available_bytes();
    const std::uint64_t taken = fill_to_the_brim(pool, name);
    record_figure("bytes taken over bytes promised by statfs", taken / promised);
    EXPECT_NEAR(taken / promised, 1, 0.05);
    EXPECT_LT(pool.available_bytes(), promised / 50);
    pool.remount();
    EXPECT_TRUE(holds_pieces(pool, name, taken));
    ASSERT_TRUE(std::filesystem::remove(pool.at(name)));
    EXPECT_TRUE(eventually([&] { return pool.available_bytes() > 0.95 * promised; }));
  }
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

TEST_F(Space, BackingFilesystemsThatSomethingElseFillsGiveEnospc) {
  LDPCFS_NEEDS_ROOT();
  TestPool pool({}, directory("mnt"));
  for (const std::string name : {"a", "b", "c"}) {
    ASSERT_EQ(::mount("tmpfs", directory(name).c_str(), "tmpfs", 0, "size=96m"), 0);
    pool.members().push_back(directory(name + "/member"));
  }
  ASSERT_TRUE(succeeds(pool.command("create")));
  const FileSet files = mount_and_fill(pool, 8 * kMiB);
  for (const std::string name : {"a", "b", "c"}) {
    EXPECT_EQ(errno_of([&] { FileSet().write(path(name), "intruder", kGiB); }), ENOSPC);
  }

  const std::uint64_t taken = fill_to_the_brim(pool, "more");
  EXPECT_EQ(pool.state(), "healthy");
  pool.remount();
  EXPECT_TRUE(holds_pieces(pool, "more", taken));
  EXPECT_TRUE(std::filesystem::remove(pool.at("more")));
  sync_file(open_file(pool.mount_point(), O_RDONLY));
  EXPECT_TRUE(files.intact(pool.mount_point()));

  for (const std::string name : {"a", "b", "c"}) {
    std::filesystem::remove(path(name + "/intruder"));
  }
  EXPECT_TRUE(eventually([&] { return pool.available_bytes() > 64 * kMiB; }));
  EXPECT_GT(fill_to_the_brim(pool, "more"), 64 * kMiB);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

TEST_F(Space, APoolHeld85PercentFullTakesRandomOverwritesOfFiveTimesItsCapacity) {
  constexpr std::uint64_t kUnit = 64 * kKiB;
  TestPool pool(*this, sized(4, 8), {"--size", full_size() ? "256M" : "32M"});
  pool.mount();
  const std::uint64_t capacity = pool.available_bytes();
  // The seed of each unit's content.
  std::vector<std::uint64_t> seeds(capacity * 85 / 100 / kUnit);
  Descriptor file = open_file(pool.at("image"), O_RDWR | O_CREAT);
  Dice dice(85);
  const auto write_unit = [&](std::uint64_t unit) {
    seeds[unit] = dice.next();
    write_at(file, unit * kUnit, random_bytes(seeds[unit], kUnit));
  };
  for (std::uint64_t unit = 0; unit < seeds.size(); ++unit) {
    write_unit(unit);
  }
  sync_file(file);

  const Report before = pool.status();
  for (std::uint64_t written = 0; written < 5 * capacity; written += kUnit) {
    write_unit(dice.below(seeds.size()));
  }
  sync_file(file);
  const Report after = pool.status();
  const double moved = after["bytes_moved"].number() - before["bytes_moved"].number();
  const double at_devices =
      sum_over_members(after, "bytes_written") - sum_over_members(before, "bytes_written");
  record_figure("write amplification by the cleaner", 1 + moved / (5.0 * capacity));
  record_figure("write amplification at the devices", at_devices / (5.0 * capacity));

  file = {};
  pool.remount();
  file = open_file(pool.at("image"), O_RDONLY);
  for (std::uint64_t unit = 0; unit < seeds.size(); ++unit) {
    ASSERT_TRUE(read_at(file, unit * kUnit, kUnit) == random_bytes(seeds[unit], kUnit)) << unit;
  }
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

TEST_F(Space, MixedSizesGive85PercentOfWhatAnyLayoutCould) {
  const std::uint64_t unit = sized(128 * kMiB, kGiB);
  TestPool pool(*this, 3, {"--parity", "2", "--size", std::to_string(2 * unit)});
  // Only create takes one size for all, so the rest are added and one of the first is removed.
  for (const unsigned units : {1, 1, 4, 4}) {
    const std::string disk = directory("added" + std::to_string(pool.members().size()));
    ASSERT_TRUE(
        succeeds(pool.command("add", {"--disk", disk, "--size", std::to_string(units * unit)})));
    pool.members().push_back(disk);
  }
  ASSERT_TRUE(succeeds(pool.command("remove", {"--disk", pool.member(0)})));
  pool.members().erase(pool.members().begin());
  pool.mount();
  const std::uint64_t taken = fill_to_the_brim(pool, "all");
  record_figure("share of the best possible capacity", taken / (6.0 * unit));
  EXPECT_GE(taken, 0.85 * 6 * unit);
  EXPECT_EQ(pool.tolerance(), 2U);
  pool.unmount();
  pool.wipe(4);
  pool.wipe(5);
  pool.mount();
  EXPECT_TRUE(holds_pieces(pool, "all", taken));
}

}  // namespace
}  // namespace ldpcfs::test
