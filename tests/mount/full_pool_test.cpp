// What applications see at the very end of a pool's space.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

using FullPool = MountTest;

// Appends with one call at a time until one is refused, and returns what each had taken.
std::vector<std::uint64_t> append_until_refused(const Descriptor& file, const std::string& piece) {
  std::vector<std::uint64_t> counts;
  for (ssize_t count = 0; (count = ::write(file.get(), piece.data(), piece.size())) > 0;) {
    counts.push_back(count);
  }
  EXPECT_EQ(errno, ENOSPC);
  return counts;
}

TEST_F(FullPool, TheLastWriteIsShortAndAllThatStatfsShowedIsTaken) {
  TestPool pool(*this, 4, {"--size", "24M"});
  pool.mount();
  // No multiple of a block, so that the pool does not end just where a write does.
  const std::string piece = random_bytes(1, 100'003);
  std::string expected;
  {
    const Descriptor file = open_file(pool.at("f"), O_WRONLY | O_CREAT);
    const std::uint64_t promised = pool.available_bytes();
    const std::vector<std::uint64_t> counts = append_until_refused(file, piece);
    for (const std::uint64_t count : counts) {
      expected.append(piece, 0, count);
    }
    ASSERT_GE(expected.size(), promised);
    EXPECT_LT(counts.back(), piece.size());
    EXPECT_EQ(pool.available_bytes(), 0U);
    sync_file(file);
  }
  pool.remount();
  EXPECT_TRUE(read_file(pool.at("f")) == expected);
}

TEST_F(FullPool, WhatStatfsShowsAfterDeletingCanBeWrittenAtOnce) {
  TestPool pool(*this, 4, {"--size", "24M"});
  pool.mount();
  const Descriptor again = open_file(pool.at("again"), O_WRONLY | O_CREAT);
  FileSet files;
  unsigned made = 0;
  EXPECT_EQ(errno_of([&] {
              for (;; ++made) {
                files.write(pool.mount_point(), std::to_string(made), 200 * kKiB);
              }
            }),
            ENOSPC);
  for (unsigned number = 0; number < made; number += 2) {
    files.remove(pool.mount_point(), std::to_string(number));
  }
  // The kernel lets go of a deleted file after the call has returned.
  ASSERT_TRUE(eventually([&] { return pool.available_bytes() > made * 80 * kKiB; }));
  write_at(again, 0, random_bytes(1, pool.available_bytes()));
  sync_file(again);
  EXPECT_TRUE(files.intact(pool.mount_point()));
  EXPECT_TRUE(succeeds(pool.command("fsck")));
}

}  // namespace
}  // namespace ldpcfs::test
