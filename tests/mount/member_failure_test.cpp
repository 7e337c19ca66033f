// Members that fail, go away and come back, and bad sectors.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using MemberFailure = MountTest;

TEST_F(MemberFailure, MembersThatFailUnderLoadAreTakenOutAndApplicationsSeeNothing) {
  TestPool pool(*this, 6, {"--size", "256M"});
  const FileSet files = mount_and_fill(pool, 8 * kMiB);
  WriteLoad load(pool.at("load"), 4);
  load.start();
  for (const unsigned index : {1, 4}) {
    load.await_changes(15);
    if (index == 1) {
      std::filesystem::remove_all(pool.member(index));
    } else {
      // As a disk that was unmounted lazily: the descriptor still works.
      pool.unplug(index);
    }
    load.await_changes(15);
    EXPECT_EQ(pool.member_status(pool.member(index))["state"].text(), "missing");
    EXPECT_TRUE(contains(pool.log(), pool.member(index)));
  }
  EXPECT_TRUE(load.stop());
  EXPECT_EQ(pool.state(), "degraded");
  EXPECT_EQ(pool.tolerance(), 0U);
  pool.remount();
  EXPECT_TRUE(load.intact());
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

TEST_F(MemberFailure, AnIdlePoolNoticesADeletedMember) {
  TestPool pool(*this, 3);
  pool.mount();
  pool.wipe(2);
  EXPECT_TRUE(eventually([&] { return pool.state() == "degraded"; }));
  EXPECT_TRUE(std::filesystem::is_empty(pool.member(2)));
}

TEST_F(MemberFailure, ACommandOnAFormerMemberNamesTheMountPoint) {
  TestPool pool(*this, 3, {"--size", "32M"});
  pool.unplug(2);
  pool.mount();
  ASSERT_TRUE(succeeds(pool.command(
      "replace", {"--disk", pool.member(2), "--with", directory("new"), "--size", "32M"})));
  pool.plug_in(2);
  const Outcome outcome = ldpcfs({"status", pool.member(2)});
  EXPECT_FALSE(succeeds(outcome));
  EXPECT_TRUE(contains(outcome.err, "is mounted on " + pool.mount_point())) << outcome.err;
}

TEST_F(MemberFailure, ABadSectorIsRewrittenAndCountedButEvictsNoDisk) {
  TestPool pool(*this, 4);
  pool.mount();
  FileSet files;
  files.write(pool.mount_point(), "file", 8 * kMiB);
  pool.unmount();
  const std::string bytes = FileSet::piece("file", kMiB, 64);
  const auto victim = std::find_if(pool.members().begin(), pool.members().end(), [&](auto& member) {
    return corrupt_block_holding(member, bytes);
  });
  ASSERT_NE(victim, pool.members().end());

  pool.mount();
  EXPECT_TRUE(files.intact(pool.mount_point()));
  pool.unmount();
  EXPECT_TRUE(succeeds(pool.command("fsck", {"-n"})));
  const Report member = pool.member_status(*victim);
  EXPECT_EQ(member["state"].text(), "online");
  EXPECT_GE(member["checksum_errors"].number(), 1U);
  EXPECT_EQ(member["healed_blocks"].number(), 1U);
  EXPECT_EQ(sum_over_members(pool.status(), "checksum_errors"), member["checksum_errors"].number());
}

TEST_F(MemberFailure, WhatIsWrittenWhileDegradedGetsTheFullParity) {
  TestPool pool(*this, 7);
  mount_and_fill(pool, 4 * kMiB);
  pool.unmount();
  pool.wipe(0);
  pool.mount();
  FileSet later;
  later.populate(pool.mount_point(), "later", 8 * kMiB);
  EXPECT_EQ(pool.tolerance(), 1U) << "that of the worst segment";
  pool.unmount();
  pool.wipe(1);
  pool.wipe(2);
  EXPECT_EQ(pool.state(), "damaged");
  pool.mount("rescue");
  EXPECT_TRUE(later.intact(pool.mount_point()));
}

TEST_F(MemberFailure, AMemberThatWasAwayGetsOnlyWhatItMissed) {
  TestPool pool(*this, 5);
  FileSet files = mount_and_fill(pool, sized(96 * kMiB, kGiB));
  write_file(pool.at("changed"), random_bytes(1, kMiB));
  pool.unmount();
  pool.unplug(2);
  pool.mount();
  write_file(pool.at("changed"), random_bytes(2, kMiB));
  files.write(pool.mount_point(), "missed", 2 * kMiB);
  pool.unmount();
  pool.plug_in(2);

  pool.mount_from({pool.member(2)});
  EXPECT_TRUE(read_file(pool.at("changed")) == random_bytes(2, kMiB));
  EXPECT_TRUE(eventually([&] { return pool.state() == "healthy"; }));
  const Report member = pool.member_status(pool.member(2));
  EXPECT_LT(member["bytes_written"].number(), member["used"].number() / 4);
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  pool.unmount();
  EXPECT_TRUE(intact_without(pool, files, {0, 4}));
}

TEST_F(MemberFailure, AMemberIsTakenBackWhileThePoolStaysMounted) {
  TestPool pool(*this, 3, {"--size", "128M"});
  FileSet files = mount_and_fill(pool, 4 * kMiB);
  pool.unplug(0);
  files.populate(pool.mount_point(), "missed", 4 * kMiB);
  EXPECT_EQ(pool.state(), "degraded");
  pool.plug_in(0);
  EXPECT_TRUE(eventually([&] { return pool.state() == "healthy"; }));
  pool.unmount();
  EXPECT_TRUE(intact_without(pool, files, {1}));
}

TEST_F(MemberFailure, AMemberRestoredFromAnOldCopyNeverServesStaleBytes) {
  TestPool pool(*this, 3, {"--size", "32M"});
  pool.mount();
  write_file(pool.at("file"), random_bytes(0, 8 * kMiB));
  pool.unmount();
  copy_member(pool.member(0), path("old"));
  pool.mount();
  // Often enough for the zones to be used again.
  for (unsigned version = 1; version <= 10; ++version) {
    write_file(pool.at("file"), random_bytes(version, 8 * kMiB));
  }
  pool.unmount();
  pool.wipe(0);
  copy_member(path("old"), pool.member(0));
  std::filesystem::remove_all(path("old"));

  pool.mount();
  EXPECT_TRUE(read_file(pool.at("file")) == random_bytes(10, 8 * kMiB));
  EXPECT_TRUE(eventually([&] { return pool.state() == "healthy"; }));
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

TEST_F(MemberFailure, AMinorityNeedsDegradedAndDivergedHalvesAreRefusedByName) {
  TestPool pool(*this, 4, {"--parity", "2"});
  const FileSet files = mount_and_fill(pool, kMiB);
  pool.unmount();
  const Words left = {pool.member(0), pool.member(1)};
  const Words right = {pool.member(2), pool.member(3)};
  EXPECT_TRUE(refuses(ldpcfs(Words{"mount"} + left + Words{pool.mount_point()}), "-o degraded"));
  for (const Words& half : {left, right}) {
    pool.mount_from(half, "degraded");
    write_file(pool.at("side"), half[0]);
    pool.unmount();
  }

  const Outcome refusal = pool.command("mount", {pool.mount_point()});
  EXPECT_TRUE(refuses(refusal, "diverged"));
  for (const std::string& part : left + right + Words{"fsck -y --spare"}) {
    EXPECT_TRUE(contains(refusal.err, part));
  }
  pool.wipe(2);
  pool.wipe(3);
  EXPECT_TRUE(exits(pool.command("fsck", {"-y", "--spare", right[0], "--spare", right[1]}), 1));
  pool.mount();
  EXPECT_EQ(read_file(pool.at("side")), left[0]);
  EXPECT_TRUE(files.intact(pool.mount_point()));
}

TEST_F(MemberFailure, ScrubHealsDataParityMetadataAndSuperblocksOnEachMember) {
  TestPool pool(*this, 5);
  const FileSet files = mount_and_fill(pool, 8 * kMiB);
  EXPECT_TRUE(pool.status()["last_scrub"].is_null());
  pool.unmount();
  // More members than the parity lose nearly all, one pair after the other.
  for (const unsigned first : {0, 2, 3}) {
    for (const unsigned index : {first, first + 1}) {
      corrupt_blocks(pool.member(index), [](std::uint64_t offset) {
        return offset < kMiB || offset / kBlockBytes % 8 != 0;
      });
    }
    if (first == 2) {
      pool.mount();
    }
    const Report report = pool.report("scrub");
    EXPECT_GT(report["errors_found"].number(), 100U);
    EXPECT_EQ(report["errors_corrected"].number(), report["errors_found"].number());
    EXPECT_EQ(pool.status()["last_scrub"]["errors_found"].number(),
              report["errors_found"].number());
    EXPECT_EQ(pool.report("scrub")["errors_found"].number(), 0U);
    if (first == 2) {
      pool.unmount();
    }
  }
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  EXPECT_TRUE(intact_without(pool, files, {0, 1}));
}

}  // namespace
}  // namespace ldpcfs::test
