// Members on whole disks: their partition tables, their growth, and discards.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <deque>
#include <filesystem>

#include "fs/device/partition_table.h"
#include "tests/device/rig.h"
#include "tests/mount/harness/files.h"
#include "tests/mount/harness/test_pool.h"

namespace ldpcfs::test {
namespace {

using device_test::LoopDevice;
using device_test::shell;

class WholeDisks : public MountTest {
 protected:
  static constexpr std::uint64_t kDiskBytes = 40 * kMiB;

  void SetUp() override {
    if (!LoopDevice::available()) {
      GTEST_SKIP() << "needs root and loop devices";
    }
    MountTest::SetUp();
  }

  void TearDown() override {
    pool_.reset();
    MountTest::TearDown();
  }

  // Leaves a pool of three with files, unmounted. The second disk has large sectors.
  void create(std::uint64_t bytes = kDiskBytes) {
    for (const unsigned sector : {512, 4096, 512}) {
      members_.push_back(loops_.emplace_back(bytes, sector).path());
    }
    ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--parity", "1"} + members_)));
    pool_.emplace(members_, directory("mnt"));
    pool_->mount();
    files_.populate(pool_->mount_point(), "files", 3 * kMiB);
    pool_->unmount();
  }

  static void overwrite(const std::string& disk, std::uint64_t offset, std::uint64_t length) {
    const Descriptor file = open_file(disk, O_WRONLY);
    write_at(file, offset, std::string(length, 'x'));
    sync_file(file);
  }

  // As sfdisk sees it, which must find nothing wrong.
  static Report table_of(const std::string& disk) {
    const Outcome listing = run({"sfdisk", "--json", disk});
    EXPECT_EQ(listing.err, "") << disk;
    return Report(listing.out)["partitiontable"];
  }

  static void expect_our_table(const std::string& disk, std::uint64_t disk_bytes) {
    const Report table = table_of(disk);
    const std::uint64_t sector = table["sectorsize"].number();
    ASSERT_EQ(table["partitions"].items().size(), 1U);
    const Report partition = table["partitions"][0];
    EXPECT_STRCASEEQ(partition["type"].text().c_str(), kPartitionType);
    EXPECT_EQ(partition["start"].number() * sector, kMiB);
    EXPECT_EQ(partition["size"].number() * sector, disk_bytes - 2 * kMiB);
  }

  void expect_whole_pool(const std::string& options = "") {
    pool_->mount(options);
    EXPECT_EQ(pool_->state(), "healthy");
    EXPECT_TRUE(files_.intact(pool_->mount_point()));
    pool_->unmount();
  }

  static void give_table(const std::string& disk, const std::string& partitions) {
    shell(fmt::format("printf 'label: gpt\\n{}\\n' | sfdisk -q --no-reread --no-tell-kernel {}",
                      partitions, disk));
  }

  std::deque<LoopDevice> loops_;
  Words members_;
  std::optional<TestPool> pool_;
  FileSet files_;
};

// The kernel's node for a partition, whether or not it reads tables itself.
class PartitionNode {
 public:
  PartitionNode(const std::string& disk, std::uint64_t bytes) : disk_(disk), path_(disk + "p1") {
    if (!std::filesystem::exists(path_)) {
      shell(fmt::format("addpart {} 1 2048 {}", disk, bytes / 512));
    }
  }

  ~PartitionNode() {
    run({"delpart", disk_, "1"});
  }

  const std::string& path() const {
    return path_;
  }

 private:
  std::string disk_;
  std::string path_;
};

TEST_F(WholeDisks, EachBearsOurTableUntilItLeaves) {
  create();
  for (const std::string& member : members_) {
    expect_our_table(member, kDiskBytes);
  }
  EXPECT_TRUE(refuses(ldpcfs({"create", members_[0], members_[1]}), "already holds a member"));
  const std::string old = std::exchange(members_[0], loops_.emplace_back(kDiskBytes).path());
  EXPECT_TRUE(succeeds(pool_->command("replace", {"--disk", old, "--with", members_[0]})));
  pool_->members() = members_;
  expect_our_table(members_[0], kDiskBytes);
  EXPECT_EQ(run({"wipefs", old}).out, "");
  EXPECT_TRUE(refuses(ldpcfs({"status", old}), "no ldpcfs superblock"));

  // A crash may leave the table of a disk that has no superblock yet.
  give_table(old, fmt::format("start=1MiB,type={}", kPartitionType));
  EXPECT_TRUE(succeeds(pool_->command("add", {"--disk", old})));
  pool_->members().push_back(old);
  expect_whole_pool();
}

TEST_F(WholeDisks, ASpareWithoutATableIsStillAMemberAtTheNextMount) {
  create();
  // A directory's spare has the layout of a disk that became one before `upgrade`.
  const std::string marked = directory("marked");
  ASSERT_TRUE(succeeds(ldpcfs({"spare", "add", members_[0], "--disk", marked, "--size", "40M"})));
  const std::string spare = loops_.emplace_back(kDiskBytes).path();
  shell(fmt::format("dd if={}/ldpcfs.img of={} bs=1M conv=fsync status=none", marked, spare));
  std::filesystem::remove(marked + "/ldpcfs.img");
  const std::string old = std::exchange(members_[0], spare);
  EXPECT_TRUE(succeeds(pool_->command("replace", {"--disk", old, "--with", spare})));
  pool_->members() = members_;
  expect_whole_pool();
}

TEST_F(WholeDisks, WipefsReleasesThemAndThatCanBeUndone) {
  create();
  ASSERT_TRUE(succeeds(run(Words{"wipefs", "-a"} + members_)));
  const std::string wiped = read_file(loops_[0].file());
  EXPECT_TRUE(refuses(ldpcfs({"mount", members_[0], pool_->mount_point()}), "-o rescue"));
  EXPECT_TRUE(refuses(ldpcfs(Words{"fsck", "-y"} + members_), "partition table was erased"));
  expect_whole_pool("rescue");
  EXPECT_TRUE(read_file(loops_[0].file()) == wiped);

  // As docs/recovery.md has it.
  for (const std::string& member : members_) {
    give_table(member, fmt::format("start=1MiB,type={}", kPartitionType));
  }
  expect_whole_pool();
  expect_our_table(members_[1], kDiskBytes);

  shell("wipefs -a " + members_[2]);
  pool_->mount();
  EXPECT_EQ(pool_->member_status(members_[2])["state"].text(), "missing");
  EXPECT_TRUE(succeeds(pool_->command("replace", {"--disk", members_[2], "--with", members_[2]})));
  EXPECT_EQ(pool_->state(), "healthy");
}

TEST_F(WholeDisks, ADamagedTableLosesNoMemberAndIsRestored) {
  create();
  const std::string id = table_of(members_[0])["id"].text();
  overwrite(members_[0], 0, kBlockBytes);
  overwrite(members_[1], kDiskBytes - kBlockBytes, kBlockBytes);
  overwrite(members_[2], 0, kBlockBytes);
  overwrite(members_[2], kDiskBytes - kBlockBytes, kBlockBytes);
  EXPECT_EQ(pool_->report("fsck", {"-n"}, 4)["errors_found"].number(), 4U);
  expect_whole_pool();
  for (const std::string& member : members_) {
    expect_our_table(member, kDiskBytes);
  }
  EXPECT_EQ(table_of(members_[0])["id"].text(), id);

  pool_->mount();
  overwrite(members_[0], kDiskBytes - 2 * kBlockBytes, kBlockBytes);
  overwrite(members_[1], 0, 512);
  EXPECT_EQ(pool_->report("scrub")["errors_corrected"].number(), 2U);
  pool_->unmount();
  EXPECT_TRUE(succeeds(pool_->command("fsck", {"-n"})));
}

TEST_F(WholeDisks, OverwritingTheFirst64MiBOfEachLosesNoMember) {
  create(kGiB);
  for (const std::string& member : members_) {
    shell("blkdiscard -fz -l 64MiB " + member);
  }
  // This one's backup is not at the end either.
  loops_[2].resize(2 * kGiB);
  pool_->mount();
  for (const std::string& member : members_) {
    EXPECT_EQ(pool_->member_status(member)["state"].text(), "online");
  }
  for (const auto& [name, size] : files_.sizes()) {
    EXPECT_EQ(std::filesystem::file_size(pool_->at(name)), size);
  }
  expect_our_table(members_[0], kGiB);
  expect_our_table(members_[2], 2 * kGiB);
}

TEST_F(WholeDisks, ThePartitionStandsForItsDisk) {
  create();
  const PartitionNode node(members_[0], kDiskBytes - 2 * kMiB);
  for (const Words& named :
       {Words{node.path()}, Words{members_[1]}, Words{node.path()} + members_}) {
    pool_->mount_from(named);
    EXPECT_EQ(pool_->status()["members"].items().size(), 3U);
    EXPECT_EQ(pool_->member_status(members_[0])["state"].text(), "online");
    EXPECT_TRUE(succeeds(ldpcfs({"status", node.path()})));
    EXPECT_TRUE(succeeds(pool_->command("resize", {"--disk", node.path()})));
    EXPECT_TRUE(refuses(pool_->command("add", {"--force", "--disk", node.path()}), "overlap"));
    pool_->unmount();
  }
}

TEST_F(WholeDisks, ACopyInAPartitionIsTheMemberAndOneInAFileIsExplained) {
  create();
  const std::string copy = directory("copy");
  std::filesystem::copy_file(loops_[0].file(), copy + "/ldpcfs.img");
  EXPECT_TRUE(refuses(ldpcfs({"status", copy}), "losetup"));

  const std::string disk = loops_.emplace_back(2 * kDiskBytes).path();
  give_table(disk, "start=1MiB,size=40MiB");
  const PartitionNode node(disk, kDiskBytes);
  shell(fmt::format("dd if={} of={} bs=1M conv=fsync status=none", members_[0], node.path()));
  ASSERT_TRUE(succeeds(ldpcfs({"wipe", "--force", members_[0]})));
  pool_->members()[0] = node.path();
  expect_whole_pool();
}

TEST_F(WholeDisks, AnotherUseOfThePartitionOrOfTheRestIsLeftAlone) {
  create();
  const auto expect_left_alone = [&](std::size_t index) {
    const std::string before = read_file(loops_[index].file());
    pool_->mount();
    EXPECT_EQ(pool_->member_status(members_[index])["state"].text(), "missing");
    EXPECT_TRUE(refuses(pool_->command("add", {"--disk", members_[index]}), "--force"));
    pool_->unmount();
    EXPECT_TRUE(read_file(loops_[index].file()) == before);
  };
  loops_[0].resize(kDiskBytes + 8 * kMiB);
  const std::string ours = fmt::format("start=1MiB,size=38MiB,type={}", kPartitionType);
  give_table(members_[0], ours + "\\nstart=40MiB");
  expect_left_alone(0);
  give_table(members_[0], ours);
  expect_whole_pool();
  shell("mkfs.ext4 -qF -E offset=1048576,nodiscard " + members_[2] + " 8M");
  expect_left_alone(2);
}

TEST_F(WholeDisks, TheOwnersPartitionIsNotTakenForOursWhenItsTableIsLost) {
  const std::string disk = loops_.emplace_back(kDiskBytes).path();
  give_table(disk, "start=1MiB,size=20MiB");
  {
    const PartitionNode node(disk, 20 * kMiB);
    ASSERT_TRUE(succeeds(ldpcfs({"create", "--size", "20M", node.path(), directory("other")})));
    EXPECT_EQ(run({"wipefs", node.path()}).out, "");
  }
  shell("wipefs -a " + disk);
  EXPECT_TRUE(refuses(ldpcfs({"fsck", "-y", disk}), "make that partition again"));
}

TEST_F(WholeDisks, TheOriginalOfACopyThatHasGrownIsSaidToBeTooSmall) {
  create();
  const std::string copy = loops_.emplace_back(160 * kMiB).path();
  const std::string original = loops_.emplace_back(kDiskBytes).path();
  const std::string dd = "dd bs=1M conv=fsync status=none if=" + members_[0];
  shell(dd + " of=" + copy);
  shell(dd + " of=" + original);
  ASSERT_TRUE(succeeds(ldpcfs({"wipe", "--force", members_[0]})));
  pool_->members()[0] = copy;
  expect_whole_pool();
  ASSERT_TRUE(succeeds(ldpcfs({"wipe", "--force", copy})));
  pool_->members()[0] = original;
  EXPECT_TRUE(contains(pool_->command("status").err, "120.0 MiB smaller"));
  pool_->mount();
  EXPECT_TRUE(contains(pool_->member_status(original)["reason"].text(), "120.0 MiB smaller"));
}

TEST_F(WholeDisks, TheTableGrowsWithTheDiskAtAMountOrByResize) {
  create();
  loops_[0].resize(96 * kMiB);
  EXPECT_TRUE(succeeds(pool_->command("fsck", {"-n"})));
  pool_->mount();
  EXPECT_EQ(pool_->member_status(members_[0])["size"].number(), 94 * kMiB);
  EXPECT_EQ(pool_->member_status(members_[0])["checksum_errors"].number(), 0U);
  for (const std::size_t index : {1, 2}) {
    loops_[index].resize(96 * kMiB);
    const Report report = pool_->report("resize", {"--disk", members_[index]});
    EXPECT_EQ(report["size_before"].number(), 38 * kMiB);
    EXPECT_EQ(report["size_after"].number(), 94 * kMiB);
  }
  files_.write(pool_->mount_point(), "large", 90 * kMiB);
  EXPECT_TRUE(
      refuses(pool_->command("resize", {"--disk", members_[0], "--size", "1G"}), "enlarge"));
  EXPECT_TRUE(refuses(pool_->command("resize", {"--disk", members_[0], "--size", "0"}), "small"));
  EXPECT_TRUE(refuses(pool_->command("resize", {"--disk", ""}), "--disk"));
  pool_->unmount();
  for (const std::string& member : members_) {
    expect_our_table(member, 96 * kMiB);
  }
  EXPECT_TRUE(succeeds(pool_->command("fsck", {"-n"})));
}

TEST_F(WholeDisks, AMountedDiskMayShrinkAsFarAsItsMemberHas) {
  create(64 * kMiB);
  pool_->mount();
  for (std::size_t index = 0; index < members_.size(); ++index) {
    ASSERT_TRUE(succeeds(pool_->command("resize", {"--disk", members_[index], "--size", "32M"})));
    loops_[index].resize(kDiskBytes);
  }
  files_.write(pool_->mount_point(), "after", kMiB);
  EXPECT_EQ(pool_->report("resize", {"--disk", members_[0]})["size_after"].number(), 38 * kMiB);
  EXPECT_EQ(pool_->state(), "healthy");
  EXPECT_FALSE(contains(pool_->command("history").out, "No such device"));
  pool_->unmount();
  expect_whole_pool();
}

TEST_F(WholeDisks, ADirectoryGrowsWithItsFilesystemWhileMounted) {
  const std::string grown = directory("grown");
  shell("mount -t tmpfs -o size=32M tmpfs " + grown);
  {
    const Words members{grown, loops_.emplace_back(kDiskBytes).path()};
    EXPECT_TRUE(succeeds(ldpcfs(Words{"create"} + members)));
    TestPool pool(members, directory("mnt"));
    pool.mount();
    shell("mount -o remount,size=80M " + grown);
    EXPECT_EQ(pool.report("resize", {"--disk", grown})["size_after"].number(), 80 * kMiB);
  }
  shell("umount --lazy " + grown);
}

TEST_F(WholeDisks, ADirectoryThatCannotUseAllOfItsFilesystemIsWarnedOf) {
  // Without extents, and with such blocks, a file ends at 16 GiB.
  const std::string disk = loops_.emplace_back(20 * kGiB).path();
  const std::string large = directory("large");
  shell("mkfs.ext4 -q -b 1024 -N 64 -O ^extent,^64bit,^has_journal,^resize_inode " + disk);
  shell(fmt::format("mount -o noinit_itable {} {}", disk, large));
  {
    const Words whole{directory("large/a"), directory("b")};
    const Words capped{directory("large/c"), directory("d")};
    EXPECT_TRUE(contains(ldpcfs(Words{"create"} + whole).err, "a directory on XFS"));
    EXPECT_EQ(ldpcfs(Words{"create", "--size", "64M"} + capped).err.find("XFS"), std::string::npos);
    TestPool pool(capped, directory("mnt"));
    pool.mount();
    EXPECT_TRUE(contains(pool.command("add", {"--disk", directory("large/e")}).out, "on XFS"));
  }
  shell("umount --lazy " + large);
}

TEST_F(WholeDisks, TrimGivesFreeZonesBackAndKeepsTheRest) {
  create();
  const auto backed_bytes = [&] {
    struct stat status {};
    EXPECT_EQ(::stat(loops_[0].file().c_str(), &status), 0);
    return static_cast<std::uint64_t>(status.st_blocks) * S_BLKSIZE;
  };
  pool_->mount();
  files_.write(pool_->mount_point(), "large", 30 * kMiB);
  pool_->remount();
  files_.remove(pool_->mount_point(), "large");
  pool_->remount();
  EXPECT_GT(backed_bytes(), 15 * kMiB);
  EXPECT_GT(pool_->report("trim")["bytes_trimmed"].number(), 3 * 30 * kMiB);
  EXPECT_LT(backed_bytes(), 6 * kMiB);
  pool_->unmount();
  EXPECT_TRUE(succeeds(pool_->command("fsck", {"-n"})));
  expect_whole_pool();
}

}  // namespace
}  // namespace ldpcfs::test
