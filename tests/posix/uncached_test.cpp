// A file that is created exclusively and only for writing, which bypasses the kernel's cache.
#include <sys/mman.h>
#include <sys/uio.h>
#include <sys/xattr.h>

#include <thread>
#include <vector>

#include "tests/posix/fixture.h"

namespace ldpcfs::test {
namespace {

Descriptor create_exclusively(const std::string& path, int flags = 0) {
  return open_file(path, O_WRONLY | O_CREAT | O_EXCL | flags);
}

TEST_F(Posix, ACreatorsSynchronousWriteSurvivesACrash) {
  for (const bool for_each_write : {false, true}) {
    const std::string name = for_each_write ? "each" : "all";
    std::string bytes = random_bytes(1, 5000);
    {
      const Descriptor file = create_exclusively(name, for_each_write ? 0 : O_DSYNC);
      const iovec whole{bytes.data(), bytes.size()};
      ASSERT_EQ(::pwritev2(file.get(), &whole, 1, 0, for_each_write ? RWF_DSYNC : 0), 5000);
    }
    pool().crash();
    enter();
    EXPECT_TRUE(read_file(name) == bytes) << name;
  }
}

TEST_F(Posix, ACreatorsWriteSurvivesACrashUnderTheOptionSync) {
  remount("sync");
  write_at(create_exclusively("a"), 0, "kept");
  pool().crash();
  enter();
  EXPECT_EQ(read_file("a"), "kept");
}

TEST_F(Posix, ACreatorsWriteClearsPrivilegesAndCapabilities) {
  LDPCFS_NEEDS_ROOT();
  const Descriptor capable = create_exclusively("capable");
  const std::string capabilities = std::string("\0\0\0\2\1", 5) + std::string(15, '\0');
  const char* const name = "security.capability";
  ASSERT_EQ(::fsetxattr(capable.get(), name, capabilities.data(), capabilities.size(), 0), 0);
  write_at(capable, 0, "x");
  EXPECT_EQ(error_of(::fgetxattr(capable.get(), name, nullptr, 0)), ENODATA);

  const Descriptor setuid = create_exclusively("setuid");
  ASSERT_EQ(::fchmod(setuid.get(), 06777), 0);
  write_at(setuid, 0, "x");
  EXPECT_EQ(permissions_of("setuid"), 06777U);
  {
    const AsUser other(61001, 61101);
    write_at(setuid, 1, "y");
  }
  EXPECT_EQ(permissions_of("setuid"), 0777U);
}

TEST_F(Posix, OthersSeeEachWriteOfACreatorOnceItHasReturned) {
  constexpr std::size_t kLength = 64 * kKiB;
  const Descriptor creator = create_exclusively("a");
  write_at(creator, 0, std::string(kLength, '-'));
  const Descriptor reader = open_file("a", O_RDONLY);
  const Descriptor cached = open_file("a", O_RDWR);
  const Mapping mapping(cached, kLength);
  const std::jthread refills([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      read_at(cached, kLength - 1, 1);
    }
  });
  for (int round = 0; round < 100; ++round) {
    const std::string bytes(kLength, static_cast<char>('a' + round % 26));
    write_at(creator, 0, bytes);
    ASSERT_TRUE(mapping.load(0, kLength) == bytes) << round;
    ASSERT_TRUE(read_at(reader, 0, kLength) == bytes) << round;
  }
}

TEST_F(Posix, AMappingAndACreatorKeepEachOthersBytesInOnePage) {
  const Descriptor creator = create_exclusively("a");
  write_at(creator, 0, std::string(4096, '-'));
  const Descriptor both = open_file("a", O_RDWR);
  Mapping mapping(both, 4096);
  const std::jthread stores([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      mapping.store(0, "mapped");
      std::this_thread::yield();
    }
  });
  for (int round = 1000; round < 1300; ++round) {
    write_at(creator, 2000, std::to_string(round));
    ASSERT_EQ(read_at(both, 2000, 4), std::to_string(round));
  }
  mapping.store(100, "last");
  write_at(creator, 2000, "done");
  EXPECT_EQ(read_at(open_file("a", O_RDONLY), 100, 4), "last");
}

TEST_F(Posix, AFileThatIsStillBeingCreatedCanBeMappedByAReader) {
  const Descriptor creator = create_exclusively("a");
  write_at(creator, 0, "one");
  const Descriptor reader = open_file("a", O_RDONLY);
  void* memory = ::mmap(nullptr, 6, PROT_READ, MAP_SHARED, reader.get(), 0);
  ASSERT_NE(memory, MAP_FAILED);
  EXPECT_EQ(std::string(static_cast<char*>(memory), 3), "one");
  write_at(creator, 3, "two");
  EXPECT_EQ(std::string(static_cast<char*>(memory), 6), "onetwo");
  ::munmap(memory, 6);
}

TEST_F(Posix, AnyNumberOfFilesCanBeCreatedAtOnce) {
  std::vector<Descriptor> files;
  for (int i = 0; i < 30; ++i) {
    files.push_back(create_exclusively(std::to_string(i)));
    write_at(files.back(), 0, std::to_string(i));
  }
  for (int i = 0; i < 30; ++i) {
    EXPECT_EQ(read_file(std::to_string(i)), std::to_string(i));
  }
}

}  // namespace
}  // namespace ldpcfs::test
