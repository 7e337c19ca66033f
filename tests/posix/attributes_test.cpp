// Times, permissions, extended attributes, access control lists and the options of a mount.
#include <linux/posix_acl.h>
#include <linux/posix_acl_xattr.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>

#include <array>
#include <filesystem>

#include "fs/base/error.h"
#include "fs/device/system_host.h"
#include "fs/maintenance/pool.h"
#include "tests/posix/fixture.h"

namespace ldpcfs::test {
namespace {

constexpr uid_t kAlice = 61001;
constexpr uid_t kBob = 61002;
constexpr gid_t kStaff = 61100;
constexpr gid_t kGuests = 61101;
constexpr const char* kAccessAcl = "system.posix_acl_access";
constexpr const char* kDefaultAcl = "system.posix_acl_default";

using Instant = std::pair<std::int64_t, std::int64_t>;

Instant instant_of(const timespec& time) {
  return {time.tv_sec, time.tv_nsec};
}

void set_times(const char* path, timespec accessed, timespec modified) {
  const std::array times{accessed, modified};
  ASSERT_EQ(error_of(::utimensat(AT_FDCWD, path, times.data(), 0)), 0);
}

int set_xattr(const char* path, const std::string& name, const std::string& value, int flags = 0) {
  return error_of(::lsetxattr(path, name.c_str(), value.data(), value.size(), flags));
}

std::optional<std::string> get_xattr(const char* path, const std::string& name) {
  std::string value(64 * kKiB, '\0');
  const ssize_t size = ::lgetxattr(path, name.c_str(), value.data(), value.size());
  if (size < 0 && errno != ENODATA) {
    throw_errno(name);
  }
  return size < 0 ? std::nullopt : std::optional(value.substr(0, size));
}

// The group and the others may do nothing, and Bob has `rights` as far as `mask` goes.
std::string acl_for_bob(std::uint16_t owner, std::uint16_t rights, std::uint16_t mask) {
  constexpr auto kNobody = static_cast<std::uint32_t>(ACL_UNDEFINED_ID);
  const struct {
    posix_acl_xattr_header header;
    std::array<posix_acl_xattr_entry, 5> entries;
  } acl{{POSIX_ACL_XATTR_VERSION},
        {{{ACL_USER_OBJ, owner, kNobody},
          {ACL_USER, rights, kBob},
          {ACL_GROUP_OBJ, 0, kNobody},
          {ACL_MASK, mask, kNobody},
          {ACL_OTHER, 0, kNobody}}}};
  return {reinterpret_cast<const char*>(&acl), sizeof acl};
}

int open_error_of_bob(const std::string& path, int flags) {
  const AsUser bob(kBob, kGuests);
  return open_error(path, flags);
}

TEST_F(Posix, TimesKeepNanosecondsFarFrom1970) {
  write_file("a", "");
  set_times("a", {-5'000'000'000, 1}, {40'000'000'000, 999'999'999});
  remount();
  EXPECT_EQ(instant_of(stat_of("a").st_atim), Instant(-5'000'000'000, 1));
  EXPECT_EQ(instant_of(stat_of("a").st_mtim), Instant(40'000'000'000, 999'999'999));
}

TEST_F(Posix, ChangesMoveTheTimesThatTheyShould) {
  write_file("a", "");
  set_times("a", {1, 0}, {1, 0});
  set_times(".", {1, 0}, {1, 0});
  const Instant changed = instant_of(stat_of("a").st_ctim);
  ASSERT_EQ(error_of(::link("a", "b")), 0);
  EXPECT_GT(instant_of(stat_of("a").st_ctim), changed);
  EXPECT_EQ(stat_of("a").st_mtime, 1);
  EXPECT_GT(stat_of(".").st_mtime, 1);
  write_at(open_file("a", O_WRONLY), 0, "x");
  const struct stat written = stat_of("a");
  EXPECT_GT(written.st_mtime, 1);
  EXPECT_EQ(written.st_atime, 1);
  remount();
  EXPECT_EQ(instant_of(stat_of("a").st_mtim), instant_of(written.st_mtim));
  EXPECT_EQ(instant_of(stat_of("a").st_ctim), instant_of(written.st_ctim));
}

TEST_F(Posix, ReadingMovesAnOldAccessTimeUnlessNoatime) {
  write_file("a", "x");
  set_times("a", {1, 0}, {2, 0});
  remount("noatime");
  read_file("a");
  remount();
  EXPECT_EQ(stat_of("a").st_atime, 1);
  read_file("a");
  EXPECT_GT(stat_of("a").st_atime, 2);
}

TEST_F(Posix, ModesAndTheStickyBitKeepOthersOut) {
  LDPCFS_NEEDS_ROOT();
  make_directory("tmp", 01777);
  make_file("tmp/alice", 0640, kAlice, kStaff);
  EXPECT_EQ(open_error_of_bob("tmp/alice", O_RDONLY), EACCES);
  const AsUser bob(kBob, kStaff);
  EXPECT_EQ(open_error("tmp/alice", O_RDONLY), 0);
  EXPECT_EQ(open_error("tmp/alice", O_WRONLY), EACCES);
  EXPECT_EQ(open_error("bob", O_CREAT), EACCES);
  EXPECT_EQ(error_of(::chmod("tmp/alice", 0666)), EPERM);
  EXPECT_EQ(error_of(::unlink("tmp/alice")), EPERM);
  EXPECT_EQ(open_error("tmp/bob", O_CREAT), 0);
  EXPECT_EQ(stat_of("tmp/bob").st_uid, kBob);
  EXPECT_EQ(error_of(::rename("tmp/bob", "tmp/alice")), EPERM);
  EXPECT_EQ(error_of(::unlink("tmp/bob")), 0);
}

TEST_F(Posix, ASetgidDirectoryHandsItsGroupDown) {
  LDPCFS_NEEDS_ROOT();
  make_directory("team", 02777);
  ASSERT_EQ(error_of(::chown("team", 0, kStaff)), 0);
  const AsUser bob(kBob, kGuests);
  ASSERT_EQ(error_of(::mkdir("team/inner", 0777)), 0);
  ASSERT_EQ(error_of(::mknod("team/inner/program", S_IFREG | 02755, 0)), 0);
  EXPECT_EQ(permissions_of("team/inner"), 02755U);
  EXPECT_EQ(stat_of("team/inner/program").st_gid, kStaff);
  // Bob is not of that group.
  EXPECT_EQ(permissions_of("team/inner/program"), 0755U);
}

TEST_F(Posix, AChangedProgramLosesItsPrivileges) {
  LDPCFS_NEEDS_ROOT();
  const std::array names{"written", "direct", "cut", "punched", "given"};
  for (const char* name : names) {
    make_file(name, 06777, kAlice, kStaff);
  }
  make_file("by root", 06777, kAlice, kStaff);
  write_at(open_file("by root", O_WRONLY), 0, "x");
  ASSERT_EQ(error_of(::chown("given", kBob, kStaff)), 0);
  {
    const AsUser bob(kBob, kGuests);
    write_at(open_file("written", O_WRONLY), 0, "x");
    write_at(open_file("direct", O_WRONLY | O_DIRECT), 0, "x");
    ASSERT_EQ(error_of(::truncate("cut", 1)), 0);
    ASSERT_EQ(error_of(::fallocate(open_file("punched", O_WRONLY).get(), 0, 0, 1)), 0);
  }
  for (const char* name : names) {
    EXPECT_EQ(permissions_of(name), 0777U) << name;
  }
  EXPECT_EQ(permissions_of("by root"), 06777U);
}

TEST_F(Posix, KeepingPrivilegesTakesTheCapabilityAndNotRoot) {
  LDPCFS_NEEDS_ROOT();
  const Words capable_user = {"setpriv",        "--reuid=61002",      "--regid=61101",
                              "--clear-groups", "--inh-caps=+fsetid", "--ambient-caps=+fsetid"};
  const Words incapable_root = {"setpriv", "--bounding-set=-fsetid", "--inh-caps=-fsetid"};
  const Words copy = {"dd", "if=source", "of=a", "conv=notrunc"};
  write_file("source", "x");
  for (const Words& change : {copy, copy + Words{"oflag=direct", "bs=1"},
                              Words{"truncate", "-s1", "a"}, Words{"fallocate", "-l9", "a"}}) {
    SCOPED_TRACE(testing::PrintToString(change));
    make_file("a", 06777, kAlice, kStaff);
    ASSERT_TRUE(succeeds(run(capable_user + change)));
    EXPECT_EQ(permissions_of("a"), 06777U);
    ASSERT_TRUE(succeeds(run(incapable_root + change)));
    EXPECT_EQ(permissions_of("a"), 0777U);
  }
}

TEST_F(Posix, CapabilitiesInAUserNamespaceKeepNoPrivileges) {
  LDPCFS_NEEDS_ROOT();
  const Words confined = {"unshare", "--map-root-user"};
  if (run(confined + Words{"true"}, {.user = kBob}).status != 0) {
    GTEST_SKIP() << "it needs user namespaces";
  }
  make_file("a", 06777, kAlice, kStaff);
  ASSERT_TRUE(succeeds(run(confined + Words{"fallocate", "-l9", "a"}, {.user = kBob})));
  EXPECT_EQ(permissions_of("a"), 0777U);
}

TEST_F(Posix, AChangedProgramLosesItsCapabilities) {
  LDPCFS_NEEDS_ROOT();
  // Revision 2, with CAP_CHOWN permitted.
  const std::string capabilities = std::string("\0\0\0\2\1", 5) + std::string(15, '\0');
  for (const char* name : {"written", "cut", "given"}) {
    write_file(name, "x");
    ASSERT_EQ(set_xattr(name, "security.capability", capabilities), 0);
  }
  write_at(open_file("written", O_WRONLY), 0, "y");
  ASSERT_EQ(error_of(::truncate("cut", 0)), 0);
  ASSERT_EQ(error_of(::chown("given", kBob, kStaff)), 0);
  for (const char* name : {"written", "cut", "given"}) {
    EXPECT_EQ(get_xattr(name, "security.capability"), std::nullopt) << name;
  }
}

TEST_F(Posix, ExtendedAttributesHoldAnyBytesUpToTheLimit) {
  write_file("a", "");
  const std::string large = random_bytes(1, 64 * kKiB);
  const std::string long_name = "user." + std::string(250, '\xfe');
  EXPECT_EQ(set_xattr("a", "user.empty", "", XATTR_REPLACE), ENODATA);
  EXPECT_EQ(set_xattr("a", "user.empty", "", XATTR_CREATE), 0);
  EXPECT_EQ(set_xattr("a", "user.empty", "x", XATTR_CREATE), EEXIST);
  EXPECT_EQ(set_xattr("a", long_name, large), 0);
  EXPECT_EQ(set_xattr("a", long_name, large + "x"), E2BIG);
  EXPECT_EQ(set_xattr("a", "user.gone", "x"), 0);
  EXPECT_EQ(error_of(::removexattr("a", "user.gone")), 0);
  EXPECT_EQ(error_of(::removexattr("a", "user.gone")), ENODATA);
  remount();
  EXPECT_EQ(get_xattr("a", "user.empty"), "");
  EXPECT_TRUE(get_xattr("a", long_name) == large);
  EXPECT_EQ(get_xattr("a", "user.gone"), std::nullopt);
  EXPECT_EQ(::listxattr("a", nullptr, 0), 11 + 256);
  char byte = 0;
  EXPECT_EQ(error_of(::getxattr("a", long_name.c_str(), &byte, 1)), ERANGE);
  EXPECT_EQ(error_of(::listxattr("a", &byte, 1)), ERANGE);
}

TEST_F(Posix, AFileTakesNoMoreAttributesThanCanBeListed) {
  write_file("a", "");
  for (int number = 100; number < 356; ++number) {
    ASSERT_EQ(set_xattr("a", "user." + std::string(247, 'n') + std::to_string(number), ""), 0);
  }
  EXPECT_EQ(set_xattr("a", "user.more", ""), ENOSPC);
  std::string names(64 * kKiB, '\0');
  EXPECT_EQ(::listxattr("a", names.data(), names.size()), 65536);
}

TEST_F(Posix, TrustedAttributesAreForRootAlone) {
  LDPCFS_NEEDS_ROOT();
  write_file("a", "");
  ASSERT_EQ(set_xattr("a", "trusted.secret", "x"), 0);
  EXPECT_GT(::listxattr("a", nullptr, 0), 0);
  const AsUser bob(kBob, kGuests);
  EXPECT_EQ(::listxattr("a", nullptr, 0), 0);
}

TEST_F(Posix, AttributesOutsideTheGuardedNamespacesAreNotSupported) {
  write_file("a", "");
  for (const char* name : {"system.nfs4_acl", "system.posix_acl_accessory", "other.x", "user"}) {
    EXPECT_EQ(set_xattr("a", name, "x"), EOPNOTSUPP) << name;
    EXPECT_EQ(error_of(::getxattr("a", name, nullptr, 0)), EOPNOTSUPP) << name;
    EXPECT_EQ(error_of(::removexattr("a", name)), EOPNOTSUPP) << name;
  }
  EXPECT_EQ(set_xattr("a", "user.", "x"), EINVAL);
  EXPECT_EQ(set_xattr("a", "user.x", "x"), 0);
}

TEST_F(Posix, AStoredAttributeThatIsNotSupportedIsForAdministratorsAlone) {
  LDPCFS_NEEDS_ROOT();
  write_file("a", "");
  const InodeId inode{stat_of("a").st_ino};
  leave();
  {
    const std::unique_ptr<Host> host = make_system_host({});
    Pool unmounted(*host, {.disks = pool().members()});
    unmounted.files().properties().set_xattr(inode, "system.old", "x", XattrMode::kAny);
    unmounted.close();
  }
  enter();
  {
    const AsUser bob(kBob, kGuests);
    EXPECT_EQ(::listxattr("a", nullptr, 0), 0);
    EXPECT_EQ(error_of(::getxattr("a", "system.old", nullptr, 0)), EOPNOTSUPP);
    EXPECT_EQ(error_of(::removexattr("a", "system.old")), EOPNOTSUPP);
  }
  EXPECT_GT(::listxattr("a", nullptr, 0), 0);
  EXPECT_EQ(get_xattr("a", "system.old"), "x");
  EXPECT_EQ(error_of(::removexattr("a", "system.old")), 0);
}

TEST_F(Posix, AnAclGrantsAccessAndKeepsInStepWithTheMode) {
  LDPCFS_NEEDS_ROOT();
  make_file("a", 0600, kAlice, kStaff);
  EXPECT_EQ(open_error_of_bob("a", O_RDONLY), EACCES);
  ASSERT_EQ(set_xattr("a", kAccessAcl, acl_for_bob(6, 6, 6)), 0);
  EXPECT_EQ(permissions_of("a"), 0660U);
  EXPECT_EQ(open_error_of_bob("a", O_RDWR), 0);
  ASSERT_EQ(error_of(::chmod("a", 0740)), 0);
  EXPECT_EQ(open_error_of_bob("a", O_RDWR), EACCES);
  remount();
  EXPECT_EQ(get_xattr("a", kAccessAcl), acl_for_bob(7, 6, 4));
  EXPECT_EQ(open_error_of_bob("a", O_RDONLY), 0);
  ASSERT_EQ(error_of(::removexattr("a", kAccessAcl)), 0);
  EXPECT_EQ(open_error_of_bob("a", O_RDONLY), EACCES);
  // As on other filesystems, and as `setfacl -k` expects.
  EXPECT_EQ(error_of(::removexattr(".", kDefaultAcl)), 0);
}

TEST_F(Posix, ADefaultAclIsInheritedInPlaceOfTheUmask) {
  make_directory("d", 0755);
  ASSERT_EQ(set_xattr("d", kDefaultAcl, acl_for_bob(7, 7, 7)), 0);
  ASSERT_EQ(error_of(::mkdir("d/inner", 0777)), 0);
  ASSERT_EQ(error_of(::mknod("d/inner/file", S_IFREG | 0666, 0)), 0);
  ASSERT_EQ(error_of(::mknod("plain", S_IFREG | 0666, 0)), 0);
  remount();
  EXPECT_EQ(permissions_of("d/inner"), 0770U);
  EXPECT_EQ(get_xattr("d/inner", kDefaultAcl), acl_for_bob(7, 7, 7));
  EXPECT_EQ(permissions_of("d/inner/file"), 0660U);
  EXPECT_EQ(get_xattr("d/inner/file", kAccessAcl), acl_for_bob(6, 7, 6));
  EXPECT_EQ(get_xattr("d/inner/file", kDefaultAcl), std::nullopt);
  EXPECT_EQ(permissions_of("plain"), 0644U);
}

TEST_F(Posix, AReadOnlyMountRefusesChanges) {
  write_file("a", "x");
  remount("ro");
  EXPECT_EQ(read_file("a"), "x");
  EXPECT_EQ(open_error("a", O_WRONLY), EROFS);
  EXPECT_EQ(error_of(::mkdir("d", 0755)), EROFS);
  EXPECT_EQ(error_of(::unlink("a")), EROFS);
  EXPECT_EQ(set_xattr("a", "user.x", ""), EROFS);
  EXPECT_EQ(error_of(::fsync(open_file("a", O_RDONLY).get())), 0);
}

TEST_F(Posix, ProgramsRunUnlessNoexec) {
  std::filesystem::copy_file("/bin/true", "true");
  remount();
  EXPECT_TRUE(succeeds(run({pool().at("true")})));
  remount("noexec,nosuid");
  EXPECT_EQ(error_of(::access("true", X_OK)), EACCES);
  struct statvfs status {};
  ASSERT_EQ(error_of(::statvfs(".", &status)), 0);
  EXPECT_NE(status.f_flag & ST_NOSUID, 0U);
}

}  // namespace
}  // namespace ldpcfs::test
