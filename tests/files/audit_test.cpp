#include <gtest/gtest.h>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

// Spoils a pool that holds /d (inode 2) and /d/f (inode 3) as a fault in memory might.
class Audit : public testing::TestWithParam<const char*> {};

TEST_P(Audit, FindsAndMends) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.make("f", S_IFREG | 0644, small.make("d", S_IFDIR | 0755));
  small.files().contents().write(file, 0, noise(1, 5000));
  small.reopen();
  {
    const Change change(small.tables().volume, Purpose::kJobs);
    Statement(small.tables().volume.database(), GetParam()).run();
  }
  small.files().sync();
  small.open(true);
  const JobReport found = small.fsck();
  EXPECT_EQ(found.verdict, JobReport::Verdict::kDamaged);
  EXPECT_FALSE(found.problems.empty());

  small.open();
  EXPECT_EQ(small.fsck(true).verdict, JobReport::Verdict::kCorrected);
  small.reopen(true);
  EXPECT_EQ(small.fsck().problems, std::vector<std::string>());
  EXPECT_EQ(small.get(file), noise(1, 5000));
}

INSTANTIATE_TEST_SUITE_P(
    Flaws, Audit,
    testing::Values(
        "UPDATE inodes SET links = 7 WHERE id = 3", "UPDATE inodes SET links = 2 WHERE id = 1",
        "UPDATE inodes SET allocated = 1 WHERE id = 3", "UPDATE inodes SET size = 10 WHERE id = 3",
        "UPDATE inodes SET parent = 3 WHERE id = 2",
        "UPDATE inodes SET next_position = 3 WHERE id = 2", "DELETE FROM entries WHERE inode = 3",
        "DELETE FROM entries WHERE inode = 2", "INSERT INTO entries VALUES (1, 99, x'61', 77, 8)",
        "INSERT INTO extents VALUES (77, 10, 10, 1, 0)",
        "UPDATE segments SET referenced = 9, live = 9",
        "UPDATE settings SET value = 9 WHERE name = CAST('files' AS BLOB)"));

}  // namespace
}  // namespace ldpcfs
