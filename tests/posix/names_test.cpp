// Names, links, directories, inode numbers and file handles.
#include <dirent.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/un.h>

#include <array>
#include <filesystem>
#include <map>

#include "tests/posix/fixture.h"

namespace ldpcfs::test {
namespace {

using Names = std::set<std::string>;
using Stream = std::unique_ptr<DIR, int (*)(DIR*)>;

int rename_error(const char* from, const char* to, unsigned flags = 0) {
  return error_of(::renameat2(AT_FDCWD, from, AT_FDCWD, to, flags));
}

// What an NFS server gives its clients.
class FileHandle {
 public:
  explicit FileHandle(const char* path) {
    int mount = 0;
    handle()->handle_bytes = MAX_HANDLE_SZ;
    EXPECT_EQ(error_of(::name_to_handle_at(AT_FDCWD, path, handle(), &mount, 0)), 0);
  }

  Descriptor open() {
    return Descriptor(::open_by_handle_at(AT_FDCWD, handle(), O_RDONLY | O_CLOEXEC));
  }

 private:
  file_handle* handle() {
    return reinterpret_cast<file_handle*>(bytes_.data());
  }

  alignas(file_handle) std::array<char, sizeof(file_handle) + MAX_HANDLE_SZ> bytes_{};
};

TEST_F(Posix, HardLinksShareOneFile) {
  write_file("a", "one");
  make_directory("d", 0755);
  ASSERT_EQ(error_of(::link("a", "d/b")), 0);
  EXPECT_EQ(error_of(::link("a", "d/b")), EEXIST);
  EXPECT_EQ(error_of(::link("d", "e")), EPERM);
  write_file("d/b", "two");
  remount();
  EXPECT_EQ(stat_of("a").st_ino, stat_of("d/b").st_ino);
  EXPECT_EQ(stat_of("a").st_nlink, 2U);
  EXPECT_EQ(read_file("a"), "two");
  ASSERT_EQ(error_of(::unlink("a")), 0);
  EXPECT_EQ(stat_of("d/b").st_nlink, 1U);
  remount();
  EXPECT_EQ(read_file("d/b"), "two");
}

TEST_F(Posix, DeviceNodesKeepTheirNumbers) {
  LDPCFS_NEEDS_ROOT();
  ASSERT_EQ(error_of(::mknod("zero", S_IFCHR | 0666, makedev(1, 5))), 0);
  ASSERT_EQ(error_of(::mknod("block", S_IFBLK | 0600, makedev(4095, 1048575))), 0);
  remount();
  EXPECT_EQ(read_at(open_file("zero", O_RDONLY), 0, 3), std::string(3, '\0'));
  EXPECT_EQ(stat_of("block").st_mode, S_IFBLK | 0600U);
  EXPECT_EQ(stat_of("block").st_rdev, makedev(4095, 1048575));
  remount("nodev");
  EXPECT_EQ(open_error("zero", O_RDONLY), EACCES);
}

TEST_F(Posix, FifosAndSocketsCarryBytes) {
  ASSERT_EQ(error_of(::mkfifo("fifo", 0600)), 0);
  char byte = 0;
  {
    const Descriptor fifo = open_file("fifo", O_RDWR);
    ASSERT_EQ(::write(fifo.get(), "f", 1), 1);
    ASSERT_EQ(::read(fifo.get(), &byte, 1), 1);
    EXPECT_EQ(byte, 'f');

    const sockaddr_un name{.sun_family = AF_UNIX, .sun_path = "socket"};
    const auto* address = reinterpret_cast<const sockaddr*>(&name);
    const Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ASSERT_EQ(error_of(::bind(socket.get(), address, sizeof name)), 0);
    ASSERT_EQ(::sendto(socket.get(), "s", 1, 0, address, sizeof name), 1);
    ASSERT_EQ(::read(socket.get(), &byte, 1), 1);
    EXPECT_EQ(byte, 's');
  }
  remount();
  EXPECT_TRUE(S_ISFIFO(stat_of("fifo").st_mode));
  EXPECT_TRUE(S_ISSOCK(stat_of("socket").st_mode));
}

TEST_F(Posix, SymbolicLinksHoldAnyBytesUpToTheLimit) {
  const std::string target = std::string(4093, 't') + "\xff\n";
  ASSERT_EQ(error_of(::symlink(target.c_str(), "link")), 0);
  EXPECT_EQ(error_of(::symlink((target + "t").c_str(), "longer")), ENAMETOOLONG);
  remount();
  EXPECT_EQ(std::filesystem::read_symlink("link").string(), target);
  EXPECT_EQ(stat_of("link").st_size, 4095);
}

TEST_F(Posix, NamesAreBytes) {
  std::string all;
  for (int byte = 1; byte < 256; ++byte) {
    all += byte == '/' ? '_' : static_cast<char>(byte);
  }
  const Names names{all,  "a",   "A",        "a ",        "...", "'; DROP TABLE inodes; --",
                    "01", "1.0", "\xc3\xa9", "e\xcc\x81", "1",   "%"};
  for (const std::string& name : names) {
    write_at(open_file(name, O_WRONLY | O_CREAT | O_EXCL), 0, name);
  }
  EXPECT_EQ(open_error(all + "x", O_WRONLY | O_CREAT), ENAMETOOLONG);
  EXPECT_EQ(open_error(all + "x", O_RDONLY), ENAMETOOLONG);
  EXPECT_EQ(rename_error("a", (all + "x").c_str()), ENAMETOOLONG);
  remount();
  EXPECT_EQ(listing_of("."), names);
  for (const std::string& name : names) {
    EXPECT_EQ(read_file(name), name);
  }
}

TEST_F(Posix, AnUnlinkedOrReplacedFileStaysUsable) {
  write_file("new", "new");
  const Descriptor unlinked = open_file("unlinked", O_RDWR | O_CREAT);
  const Descriptor replaced = open_file("replaced", O_RDWR | O_CREAT | O_DIRECT);
  ASSERT_EQ(error_of(::unlink("unlinked")), 0);
  ASSERT_EQ(rename_error("new", "replaced"), 0);
  EXPECT_EQ(listing_of("."), Names{"replaced"});
  const std::string bytes = random_bytes(1, 3 * kMiB);
  for (const Descriptor* file : {&unlinked, &replaced}) {
    write_at(*file, 0, bytes);
    sync_file(*file);
    ::posix_fadvise(file->get(), 0, 0, POSIX_FADV_DONTNEED);
    EXPECT_TRUE(read_at(*file, 0, 4 * kMiB) == bytes);
    EXPECT_EQ(error_of(::fchmod(file->get(), 0600)), 0);
    struct stat status {};
    ASSERT_EQ(error_of(::fstat(file->get(), &status)), 0);
    EXPECT_EQ(status.st_nlink, 0U);
  }
  EXPECT_EQ(read_file("replaced"), "new");
}

TEST_F(Posix, RenameHonoursNoReplaceAndExchange) {
  make_directory("left", 0755);
  make_directory("right", 0755);
  make_directory("left/x", 0755);
  write_file("left/x/inner", "inner");
  write_file("right/y", "y");
  EXPECT_EQ(rename_error("left/x/inner", "right/y", RENAME_NOREPLACE), EEXIST);
  EXPECT_EQ(rename_error("right/y", "right/z", RENAME_EXCHANGE), ENOENT);
  EXPECT_EQ(rename_error("right/y", "right/z", RENAME_NOREPLACE), 0);
  EXPECT_EQ(rename_error("left/x", "right/z", RENAME_EXCHANGE), 0);
  remount();
  EXPECT_EQ(read_file("left/x"), "y");
  EXPECT_EQ(read_file("right/z/inner"), "inner");
  EXPECT_EQ(stat_of("left").st_nlink, 2U);
  EXPECT_EQ(stat_of("right").st_nlink, 3U);
}

TEST_F(Posix, OnlyAnEmptyDirectoryIsRemovedOrReplaced) {
  for (const char* name : {"a", "a/inner", "empty", "full", "full/inner"}) {
    make_directory(name, 0755);
  }
  EXPECT_EQ(error_of(::rmdir("full")), ENOTEMPTY);
  EXPECT_EQ(rename_error("a", "full"), ENOTEMPTY);
  EXPECT_EQ(rename_error("a", "a/inner/a"), EINVAL);
  EXPECT_EQ(rename_error("a", "empty"), 0);
  remount();
  EXPECT_EQ(listing_of("empty"), Names{"inner"});
  EXPECT_EQ(stat_of(".").st_nlink, 4U);
}

TEST_F(Posix, AListingShowsEachLastingNameOnceWhileOthersComeAndGo) {
  constexpr int kNames = 1500;
  for (int number = 0; number < kNames; ++number) {
    open_file("stay" + std::to_string(number), O_CREAT);
    open_file("go" + std::to_string(number), O_CREAT);
  }
  std::map<std::string, int> seen;
  const Stream stream(::opendir("."), ::closedir);
  int steps = 0;
  while (const dirent* entry = ::readdir(stream.get())) {
    ++seen[entry->d_name];
    ::unlink(("go" + std::to_string(steps * 7 % kNames)).c_str());
    open_file("come" + std::to_string(steps), O_CREAT);
    ASSERT_LT(++steps, 10 * kNames) << "the listing does not end";
  }
  for (int number = 0; number < kNames; ++number) {
    ASSERT_EQ(seen["stay" + std::to_string(number)], 1);
  }
  EXPECT_EQ(seen["."] + seen[".."], 2);

  ::rewinddir(stream.get());
  std::size_t entries = 0;
  while (::readdir(stream.get()) != nullptr) {
    ++entries;
  }
  EXPECT_EQ(entries, listing_of(".").size() + 2);
}

// An NFS server opens the directory anew for each piece of a listing.
TEST_F(Posix, APositionInAListingOutlastsTheMount) {
  for (int number = 0; number < 100; ++number) {
    open_file(std::to_string(number), O_CREAT);
  }
  Stream stream(::opendir("."), ::closedir);
  std::string passed;
  for (int number = 0; number < 50; ++number) {
    passed = ::readdir(stream.get())->d_name;
  }
  const long position = ::telldir(stream.get());
  const std::string next = ::readdir(stream.get())->d_name;
  stream = nullptr;
  ASSERT_EQ(error_of(::unlink(passed.c_str())), 0);
  remount();
  stream.reset(::opendir("."));
  ::seekdir(stream.get(), position);
  const dirent* entry = ::readdir(stream.get());
  ASSERT_NE(entry, nullptr);
  EXPECT_EQ(entry->d_name, next);
  EXPECT_EQ(entry->d_type, DT_REG);
  EXPECT_EQ(entry->d_ino, stat_of(next).st_ino);
}

TEST_F(Posix, InodeNumbersLastAndAreNotUsedAgain) {
  write_file("kept", "");
  write_file("deleted", "");
  const ino_t kept = stat_of("kept").st_ino;
  const ino_t deleted = stat_of("deleted").st_ino;
  ASSERT_EQ(rename_error("kept", "moved"), 0);
  ASSERT_EQ(error_of(::unlink("deleted")), 0);
  remount();
  write_file("new", "");
  EXPECT_EQ(stat_of("moved").st_ino, kept);
  EXPECT_NE(stat_of("new").st_ino, deleted);
}

TEST_F(Posix, FileHandlesOutlastTheMountButNotTheFile) {
  LDPCFS_NEEDS_ROOT();
  std::filesystem::create_directories("a/b/c");
  write_file("a/b/c/file", "content");
  write_file("doomed", "");
  FileHandle file("a/b/c/file");
  FileHandle folder("a/b/c");
  FileHandle doomed("doomed");
  ASSERT_EQ(rename_error("a/b", "moved"), 0);
  ASSERT_EQ(error_of(::unlink("doomed")), 0);
  remount();
  EXPECT_EQ(read_at(file.open(), 0, 100), "content");
  const Descriptor found = folder.open();
  EXPECT_EQ(std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(found.get())),
            pool().at("moved/c"));
  EXPECT_EQ(error_of(doomed.open().get()), ESTALE);
}

}  // namespace
}  // namespace ldpcfs::test
