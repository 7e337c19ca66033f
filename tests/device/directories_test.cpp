// Opening, finding and vetting members that are directories.
#include <sys/stat.h>

#include <filesystem>
#include <fstream>

#include "fs/device/image.h"
#include "tests/device/rig.h"

namespace ldpcfs::device_test {
namespace {

using Paths = std::vector<std::string>;

class Directories : public testing::Test {
 protected:
  std::string make_member(const std::string& name) {
    std::string path = folder_.make(name);
    EXPECT_EQ(run_one(*host_, write_request(host_->create(path), 0, kBlockBytes, 'x')), 0);
    return path;
  }

  int open_error(const std::string& path, Access access) {
    return errno_of([&] { host_->open(path, access); });
  }

  int vet_error(const Paths& paths, const Paths& members = {}) {
    return errno_of([&] { host_->vet(paths, members, true); });
  }

  Folder folder_;
  std::unique_ptr<Host> host_ = make_system_host();
};

TEST_F(Directories, OpeningWhatHoldsNoMemberWritesNothing) {
  const std::string empty = folder_.make("empty");
  EXPECT_EQ(open_error(empty, Access::kWrite), ENOENT);
  EXPECT_TRUE(std::filesystem::is_empty(empty));
  EXPECT_EQ(open_error(empty + "/absent", Access::kWrite), ENOENT);
}

TEST_F(Directories, TheOwnersWordOnWhatSpinsOverridesTheGuess) {
  const std::string member = make_member("member");
  for (const bool spins : {false, true}) {
    const std::unique_ptr<Host> host = make_system_host({.rotational = spins});
    EXPECT_EQ(host->open(member, Access::kPeek)->info().rotational, spins);
  }
}

TEST_F(Directories, AnImageThatIsALinkOrAFifoIsRefused) {
  const std::string linked = folder_.make("linked");
  const std::string piped = folder_.make("piped");
  std::filesystem::create_symlink(image_path(make_member("real")), image_path(linked));
  ASSERT_EQ(::mkfifo(image_path(piped).c_str(), 0600), 0);
  EXPECT_EQ(open_error(linked, Access::kWrite), EINVAL);
  EXPECT_EQ(open_error(piped, Access::kRead), EINVAL);
}

TEST_F(Directories, WritersExcludeAllButPeekers) {
  const std::string member = make_member("a");
  DevicePtr held = host_->open(member, Access::kWrite);
  EXPECT_EQ(open_error(member, Access::kWrite), EBUSY);
  EXPECT_EQ(open_error(member, Access::kRead), EBUSY);
  EXPECT_EQ(open_error(member, Access::kPeek), 0);
  held = nullptr;
  held = host_->open(member, Access::kRead);
  EXPECT_EQ(open_error(member, Access::kRead), 0);
  EXPECT_EQ(open_error(member, Access::kWrite), EBUSY);
}

TEST_F(Directories, IdentityIgnoresSpellingAndTellsACopyApart) {
  const std::string member = make_member("a");
  const std::string link = folder_.path() + "/link";
  const std::string copy = folder_.path() + "/copy";
  std::filesystem::create_symlink(member, link);
  std::filesystem::copy(member, copy);
  const DeviceInfo info = host_->open(member, Access::kPeek)->info();
  EXPECT_EQ(host_->open(link + "/.", Access::kPeek)->info().identity, info.identity);
  EXPECT_EQ(host_->open(link, Access::kPeek)->info().path, member);
  EXPECT_NE(host_->open(copy, Access::kPeek)->info().identity, info.identity);
  EXPECT_EQ(host_->open(copy, Access::kPeek)->info().filesystem, info.filesystem);
}

TEST_F(Directories, NeighboursAreTheSiblingsThatHoldAMember) {
  const std::string first = make_member("a");
  const Paths others{make_member("b"), make_member("c")};
  folder_.make("empty");
  make_member("deeper/d");
  EXPECT_EQ(host_->neighbours(first + "/"), others);
  std::filesystem::remove_all(first);
  EXPECT_EQ(host_->neighbours(first), others);
}

TEST_F(Directories, ErasingLeavesTheDirectoryEmpty) {
  const std::string member = make_member("a");
  host_->erase(host_->open(member, Access::kWrite));
  EXPECT_TRUE(std::filesystem::is_empty(member));
}

TEST_F(Directories, CreatingNeverTakesOverAMember) {
  const std::string member = make_member("a");
  EXPECT_EQ(vet_error({member}), EEXIST);
  EXPECT_EQ(errno_of([&] { host_->create(member); }), EEXIST);
  EXPECT_TRUE(reads_as(*host_, host_->open(member, Access::kRead), 0, kBlockBytes, 'x'));
}

TEST_F(Directories, VettingWantsEmptyDirectories) {
  const std::string disk = folder_.make("a");
  folder_.make("a/lost+found");
  EXPECT_EQ(vet_error({disk}), 0);
  std::ofstream(disk + "/.hidden") << "mine";
  EXPECT_EQ(vet_error({disk}), ENOTEMPTY);
  EXPECT_EQ(vet_error({disk + "/.hidden"}), ENOTBLK);
  EXPECT_EQ(vet_error({disk + "/absent"}), ENOENT);
}

TEST_F(Directories, VettingSeesThroughSpellingAndNesting) {
  const std::string disk = folder_.make("a");
  const std::string link = folder_.path() + "/link";
  std::filesystem::create_symlink(disk, link);
  for (const std::string& twin : {disk, disk + "/", disk + "/../a", link}) {
    EXPECT_EQ(vet_error({disk, twin}), EINVAL) << twin;
  }
  const std::string inner = folder_.make("a/lost+found");
  EXPECT_EQ(vet_error({disk, inner}), EINVAL);
  EXPECT_EQ(vet_error({inner, link}), EINVAL);
  const std::string member = make_member("b");
  EXPECT_EQ(vet_error({folder_.make("b/inside")}, {member}), EINVAL);
}

TEST_F(Directories, AnEmptiedMemberMayBeItsOwnSpare) {
  const std::string emptied = folder_.make("a");
  EXPECT_EQ(vet_error({emptied}, {emptied, make_member("b"), folder_.path() + "/gone"}), 0);
}

TEST_F(Directories, SharingADeviceIsAWarning) {
  const Folder memory("/dev/shm");
  const Paths together{folder_.make("a"), folder_.make("b")};
  const auto warnings = host_->vet(together, {}, false);
  ASSERT_EQ(warnings.size(), 1U);
  EXPECT_NE(warnings[0].find(together[1]), std::string::npos);
  EXPECT_TRUE(host_->vet(Paths{together[0], memory.path()}, {}, false).empty());
}

}  // namespace
}  // namespace ldpcfs::device_test
