// What create and mount refuse, and that they have written nothing by then.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

class BadInput : public MountTest {
 protected:
  // Refused with `text`, and the two good disks that were named first are still empty.
  void expect_create_refused(const Words& arguments, const std::string& text) {
    const Words good = {directory("good0"), directory("good1")};
    EXPECT_TRUE(refuses(ldpcfs(Words{"create"} + good + arguments), text));
    EXPECT_TRUE(std::filesystem::is_empty(good[0]) && std::filesystem::is_empty(good[1]));
  }
};

// Raises the version in the first superblock, whose header docs/format.md fixes for all versions.
void pretend_newer_format(const std::string& member) {
  const Descriptor image = open_file(image_path(member), O_RDWR);
  const std::string header = read_at(image, 0, 32);
  std::string block = read_at(image, 0, load_u64(&bytes_of(header)[16]) & UINT32_MAX);
  ++block.at(20);
  store_u64(reinterpret_cast<std::byte*>(&block[8]), checksum(bytes_of(block).subspan(16), 0));
  write_at(image, 0, block);
}

TEST_F(BadInput, CreateRefusesAnExistingPoolEvenWithForce) {
  TestPool pool(*this, 3);
  const std::uint64_t before = fingerprint(pool.member(1));
  expect_create_refused({pool.member(1)}, "already holds a member");
  expect_create_refused({"--force", pool.member(1)}, "already holds a member");
  EXPECT_EQ(fingerprint(pool.member(1)), before);
}

TEST_F(BadInput, CreateRefusesANonEmptyDirectoryButNotLostAndFound) {
  write_file(directory("used") + "/.hidden", "mine");
  expect_create_refused({path("used")}, "is not empty");
  EXPECT_EQ(read_file(path("used/.hidden")), "mine");

  directory("fresh/lost+found");
  EXPECT_TRUE(succeeds(ldpcfs({"create", path("fresh"), path("good0")})));
}

TEST_F(BadInput, CreateRefusesOneDirectoryTwiceByAnySpelling) {
  std::filesystem::create_symlink("good0", path("link"));
  for (const char* spelling : {"good0", "good0/", "good0/.", "good1/../good0", "link"}) {
    expect_create_refused({path(spelling)}, "are the same directory");
  }
}

TEST_F(BadInput, CreateRefusesNestedMembers) {
  expect_create_refused({directory("outer"), directory("outer/lost+found")}, "cannot be nested");
}

TEST_F(BadInput, CreateRefusesWhatIsNoDisk) {
  expect_create_refused({path("absent")}, "does not exist");
  write_file(path("file"), "");
  expect_create_refused({path("file")}, "neither a directory nor a block device");
  expect_create_refused({""}, "not a path");
}

TEST_F(BadInput, CreateRefusesAnImpossibleParityCodeOrSize) {
  for (const char* parity : {"0", "2", "7", "-1", "two"}) {
    expect_create_refused({"--parity", parity}, "parity");
  }
  expect_create_refused({"--code", "lpdc"}, "did you mean ldpc");
  expect_create_refused({"--size", "2X"}, "--size");
  expect_create_refused({"--size", "1M"}, "too small");
  expect_create_refused({"--label", std::string(300, 'x')}, "label");
  EXPECT_TRUE(refuses(ldpcfs({"create", path("good0")}), "disks"));
}

TEST_F(BadInput, CreateShowsItsOwnFormForThatOfRaidOrZfs) {
  expect_create_refused({"--code", "raid6"}, "give --parity 2 in its place");
  expect_create_refused({"--code", "RAID-Z1"}, "give --parity 1 in its place");
  expect_create_refused({"--code", "6+2"}, "give --parity 2 in its place");
  expect_create_refused({"--code", "raid10"}, "give --code mirror --parity 1 in its place");
  expect_create_refused({"--code", "raid0"}, "the least is --parity 1");
  expect_create_refused({"--code", "Reed-Solomon"}, "did you mean rs");

  const Words disks = {path("good0"), path("good1")};
  const auto create = [&](const Words& words) {
    return ldpcfs(Words{"create"} + words + disks, {.directory = path("")});
  };
  EXPECT_TRUE(refuses(create({"tank", "raidz2"}), "ldpcfs create --parity 2 --label tank DISK"));
  EXPECT_TRUE(refuses(create({"mirror"}), "ldpcfs create --code mirror --parity 1 DISK"));
  EXPECT_TRUE(refuses(create({"my tank"}), "ldpcfs create --label 'my tank' DISK"));
  EXPECT_FALSE(contains(create({path("absent")}).err, "--label"));
  // Directories may have these names.
  directory("tank");
  directory("raidz2");
  EXPECT_TRUE(succeeds(create({"tank", "raidz2"})));
}

TEST_F(BadInput, CreateTakesACodeInCapitalsAndASizeAsItIsPrinted) {
  TestPool pool(*this, 3, {"--code", "LDPC", "--size", "64.0 MiB"});
  const Report status = pool.status();
  EXPECT_EQ(status["code"].text(), "ldpc");
  EXPECT_EQ(status["members"][0]["size"].number(), 64 * kMiB);
}

TEST_F(BadInput, CreateRefusesACodeThatMissesTheParity) {
  const Words more = {directory("a"), directory("b"), directory("c"), directory("d")};
  expect_create_refused(more + Words{"--code", "flat:distance=3", "--parity", "3"}, "failing set");
}

TEST_F(BadInput, CreateWarnsOfASharedDevice) {
  const Outcome outcome = ldpcfs({"create", directory("a"), directory("b")});
  EXPECT_TRUE(succeeds(outcome));
  EXPECT_TRUE(contains(outcome.err, "share the same device"));
}

TEST_F(BadInput, ParityDefaultsByTheNumberOfDisks) {
  EXPECT_EQ(TestPool(*this, 4, {}, "four").tolerance(), 1U);
  EXPECT_EQ(TestPool(*this, 5, {}, "five").tolerance(), 2U);
}

TEST_F(BadInput, MountRefusesAPoolInUse) {
  TestPool pool(*this, 3);
  pool.mount();
  EXPECT_TRUE(refuses(ldpcfs({"mount", pool.member(2), directory("second")}), "in use"));
  EXPECT_FALSE(is_mounted(path("second")));
  EXPECT_TRUE(refuses(TestPool(*this, 2, {}, "other").command("mount", {pool.mount_point()}),
                      "already mounted"));
  EXPECT_EQ(pool.state(), "healthy");
}

TEST_F(BadInput, MountRefusesANewerFormat) {
  TestPool pool(*this, 3);
  pretend_newer_format(pool.member(0));
  const std::uint64_t before = fingerprint(pool.member(1));
  EXPECT_TRUE(refuses(pool.command("mount", {pool.mount_point()}), "newer format"));
  EXPECT_TRUE(exits(pool.command("fsck", {"-y"}), 8));
  EXPECT_EQ(fingerprint(pool.member(1)), before);
}

TEST_F(BadInput, MountRefusesAMountPointInsideOrAboveAMember) {
  TestPool pool(*this, 3);
  const std::string inside = directory("pool/disk1/lost+found");
  for (const std::string& point : {inside, pool.member(1), path("pool")}) {
    // Also when the member in question is only found, not named.
    EXPECT_TRUE(refuses(ldpcfs({"mount", pool.member(0), point}), "the member"));
    EXPECT_FALSE(is_mounted(point));
  }
  EXPECT_TRUE(refuses(ldpcfs({"mount", pool.member(0), path("absent")}), "existing directory"));
}

TEST_F(BadInput, CommandsExplainAPathThatIsNoPool) {
  EXPECT_TRUE(refuses(ldpcfs({"status", directory("empty")}), "no pool is mounted"));
  EXPECT_TRUE(refuses(ldpcfs({"unmount", path("empty")}), "no pool is mounted"));
  EXPECT_TRUE(refuses(ldpcfs({"mount", path("empty"), directory("mnt")}), path("empty")));
  EXPECT_TRUE(exits(ldpcfs({"fsck", path("empty")}), 8));
  EXPECT_TRUE(exits(ldpcfs({"status", "--check", path("absent")}), 3));
  EXPECT_TRUE(exits(ldpcfs({"status", "--check", "--bogus"}), 3));
  EXPECT_TRUE(exits(ldpcfs({"status", "--bogus"}), 2));
  EXPECT_TRUE(std::filesystem::is_empty(path("empty")));
}

TEST_F(BadInput, AnAbsentEmptyOrForeignDiskIsReportedAndLeftAlone) {
  TestPool pool(*this, 7, {"--parity", "3"});
  const FileSet files = mount_and_fill(pool, kMiB);
  pool.unmount();
  TestPool foreign(*this, 2, {}, "foreign");
  std::filesystem::remove_all(pool.member(0));
  pool.wipe(1);
  pool.wipe(2);
  copy_member(foreign.member(0), pool.member(2));

  pool.mount();
  write_file(pool.at("new"), "text");
  EXPECT_TRUE(files.intact(pool.mount_point()));
  pool.unmount();
  for (const unsigned index : {0, 1, 2}) {
    EXPECT_TRUE(contains(pool.log(), pool.member(index)));
  }
  EXPECT_FALSE(std::filesystem::exists(pool.member(0)));
  EXPECT_TRUE(std::filesystem::is_empty(pool.member(1)));
  EXPECT_EQ(fingerprint(pool.member(2)), fingerprint(foreign.member(0)));
}

TEST_F(BadInput, PathsMayHoldAnyBytes) {
  const Words names = {"a b", "c,d=e", "f:g\\h", "-rf", "[x,y]", "\xff\n\x1b[31m\"'$(q)"};
  for (const std::string& name : names) {
    directory(name);
  }
  const std::string point = directory("m, \t\\040\xfe\n");
  const Launch here = {.directory = path("")};
  ASSERT_TRUE(succeeds(ldpcfs(Words{"create", "--label", names.back(), "--"} + names, here)));
  ASSERT_TRUE(succeeds(ldpcfs({"mount", names[1], point}, here)));
  write_file(point + "/file", "text");

  const Outcome text = ldpcfs({"status", point});
  EXPECT_TRUE(contains(text.out, "healthy"));
  EXPECT_EQ(text.out.find('\x1b'), std::string::npos);
  const Report status(ldpcfs({"status", "--json", point}).out);
  EXPECT_EQ(status["members"][1]["path"].text(), path(names[1]));
  EXPECT_EQ(status["label"].text(), "\\xff\n\x1b[31m\"'$(q)");

  directory("new \xfd");
  EXPECT_TRUE(
      succeeds(ldpcfs({"replace", point, "--disk", names.back(), "--with", "new \xfd"}, here)));
  ASSERT_TRUE(succeeds(ldpcfs({"unmount", point})));
  EXPECT_TRUE(succeeds(ldpcfs({"fsck", "new \xfd"}, here)));
}

}  // namespace
}  // namespace ldpcfs::test
