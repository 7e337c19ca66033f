// Free space: what statfs says, what a full pool does, and how space comes back.
#include "fs/base/error.h"
#include "tests/posix/fixture.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

class Space : public Posix {
 protected:
  Words create_options() const override {
    return {"--parity", "2", "--size", "64M"};
  }

  // Appends to `name` until the pool is full. Returns the bytes that write() has accepted.
  static std::uint64_t fill(const std::string& name) {
    const Descriptor file = open_file(name, O_WRONLY | O_CREAT);
    for (std::uint64_t size = 0;; size += kMiB) {
      const std::string piece = FileSet::piece(name, size, kMiB);
      const ssize_t written = ::write(file.get(), piece.data(), kMiB);
      if (written != static_cast<ssize_t>(kMiB)) {
        EXPECT_TRUE(written > 0 || errno == ENOSPC) << describe_errno(errno);
        sync_file(file);
        return size + std::max<ssize_t>(written, 0);
      }
    }
  }

  static bool holds_filling(const std::string& name, std::uint64_t size) {
    const Descriptor file = open_file(name, O_RDONLY);
    for (std::uint64_t offset = 0; offset <= size; offset += kMiB) {
      if (read_at(file, offset, kMiB) !=
          FileSet::piece(name, offset, kMiB).substr(0, size - offset)) {
        return false;
      }
    }
    return true;
  }
};

TEST_F(Space, StatfsTellsWhatFitsAndAFullPoolKeepsWhatItTook) {
  const std::uint64_t promised = pool().available_bytes();
  EXPECT_EQ(error_of(::fallocate(open_file("a", O_WRONLY | O_CREAT).get(), 0, 0, 2 * promised)),
            ENOSPC);
  const std::uint64_t taken = fill("a");
  EXPECT_GT(taken, promised * 0.97);
  EXPECT_LT(taken, promised * 1.03);
  EXPECT_LT(pool().available_bytes(), 2 * kMiB);
  pool().crash();
  remount();
  EXPECT_TRUE(holds_filling("a", taken));
}

TEST_F(Space, DeletingAndCuttingWorkOnAFullPoolAndMakeRoomAtOnce) {
  write_file("small", random_bytes(1, 8 * kMiB));
  const std::uint64_t first = fill("a");
  ASSERT_EQ(error_of(::unlink("small")), 0);
  ASSERT_EQ(error_of(::truncate("a", first / 2)), 0);
  EXPECT_GT(fill("b"), first / 2);
  EXPECT_TRUE(holds_filling("a", first / 2));
}

TEST_F(Space, DeletedSpaceLeavesTheBackingDirectories) {
  const std::uint64_t promised = pool().available_bytes();
  for (int number = 0; number < 400; ++number) {
    write_at(open_file(std::to_string(number), O_WRONLY | O_CREAT), 0,
             random_bytes(number, 256 * kKiB));
  }
  sync_file(open_file(".", O_RDONLY));
  const std::uint64_t full = pool().backing_bytes();
  // What is left is spread over every segment.
  for (int number = 0; number < 400; ++number) {
    if (number % 20 != 0) {
      ASSERT_EQ(error_of(::unlink(std::to_string(number).c_str())), 0);
    }
  }
  EXPECT_TRUE(eventually([&] { return pool().backing_bytes() < full / 2; }));
  EXPECT_GT(pool().available_bytes(), promised * 0.9);
  remount();
  EXPECT_TRUE(read_file("200") == random_bytes(200, 256 * kKiB));
}

TEST_F(Space, AnUnlinkedOpenFileIsFreedAfterACrash) {
  const std::uint64_t promised = pool().available_bytes();
  std::uint64_t left = 0;
  {
    const Descriptor file = open_file("a", O_WRONLY | O_CREAT);
    ASSERT_EQ(error_of(::unlink("a")), 0);
    write_at(file, 0, random_bytes(1, 40 * kMiB));
    sync_file(file);
    left = pool().available_bytes();
    EXPECT_LT(left, promised - 38 * kMiB);
    pool().crash();
  }
  remount();
  EXPECT_TRUE(eventually([&] { return pool().available_bytes() > left + 39 * kMiB; }));
}

TEST_F(Space, ANearlyFullPoolTakesOverwritesOfSeveralTimesItsSize) {
  constexpr std::size_t kPiece = 64 * kKiB;
  const std::uint64_t capacity = pool().available_bytes();
  std::vector<std::uint64_t> seeds(capacity * 85 / 100 / kPiece);
  Dice dice(1);
  {
    const Descriptor file = open_file("a", O_WRONLY | O_CREAT);
    const std::uint64_t writes = seeds.size() + sized(2, 5) * capacity / kPiece;
    for (std::uint64_t count = 0; count < writes; ++count) {
      const std::size_t piece = count < seeds.size() ? count : dice.below(seeds.size());
      seeds[piece] = count;
      write_at(file, piece * kPiece, random_bytes(count, kPiece));
    }
    sync_file(file);
  }
  const Report status = pool().status();
  record_figure("bytes moved by the cleaner per byte written",
                1.0 * status["bytes_moved"].number() / status["bytes_written"].number());
  remount();
  const Descriptor file = open_file("a", O_RDONLY);
  for (std::size_t piece = 0; piece < seeds.size(); ++piece) {
    ASSERT_TRUE(read_at(file, piece * kPiece, kPiece) == random_bytes(seeds[piece], kPiece));
  }
}

}  // namespace
}  // namespace ldpcfs::test
