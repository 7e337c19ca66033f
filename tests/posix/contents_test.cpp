// The bytes of files: holes, mappings, appends, direct I/O, locks and copies.
#include <sys/file.h>

#include <algorithm>
#include <filesystem>
#include <thread>

#include "tests/posix/fixture.h"
#include "tests/support/dice.h"

namespace ldpcfs::test {
namespace {

constexpr int kPunch = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
constexpr off_t kTebibyte = off_t{1} << 40;

void copy_range(const Descriptor& from, off_t from_offset, const Descriptor& to, off_t to_offset,
                std::size_t length) {
  while (length > 0) {
    const ssize_t copied =
        ::copy_file_range(from.get(), &from_offset, to.get(), &to_offset, length, 0);
    ASSERT_GT(copied, 0) << "errno " << errno;
    length -= copied;
  }
}

// A file, and a string that gets the same random changes.
class ModelledFile {
 public:
  explicit ModelledFile(std::uint64_t seed) : dice_(seed), path_(std::to_string(seed)) {}

  void exercise(unsigned steps) {
    const Descriptor file = open_file(path_, O_RDWR | O_CREAT);
    const Descriptor direct = open_file(path_, O_RDWR | O_DIRECT);
    for (unsigned step = 0; step < steps && !testing::Test::HasFailure(); ++step) {
      change(dice_.percent(30) ? direct : file);
      const std::size_t offset = dice_.below(model_.size());
      const std::size_t length = dice_.scale(kLargest);
      ASSERT_TRUE(read_at(dice_.percent(70) ? direct : file, offset, length) ==
                  model_.substr(offset, length))
          << "seed " << path_ << ", step " << step;
    }
  }

  bool matches() const {
    return read_file(path_) == model_;
  }

 private:
  static constexpr std::size_t kLargest = 600'000;

  void change(const Descriptor& file) {
    const std::size_t offset = dice_.below(3 * kLargest);
    const std::string bytes = random_bytes(dice_.next(), dice_.scale(kLargest));
    const std::size_t end = offset + bytes.size();
    const std::uint64_t choice = dice_.below(20);
    if (choice == 0) {
      sync_file(file);
    } else if (choice < 3) {
      ASSERT_EQ(error_of(::ftruncate(file.get(), offset)), 0);
      model_.resize(offset);
    } else if (choice < 6) {
      const int mode = end <= model_.size() ? kPunch : FALLOC_FL_ZERO_RANGE;
      ASSERT_EQ(error_of(::fallocate(file.get(), mode, offset, bytes.size())), 0);
      put(offset, std::string(bytes.size(), '\0'));
    } else if (choice < 9 && end <= model_.size()) {
      Mapping(file, end).store(offset, bytes);
      put(offset, bytes);
    } else if (choice < 12 && bytes.size() <= std::min(offset, model_.size())) {
      const std::size_t from = dice_.below(std::min(offset, model_.size()) - bytes.size());
      copy_range(file, from, file, offset, bytes.size());
      put(offset, model_.substr(from, bytes.size()));
    } else {
      write_at(file, offset, bytes);
      put(offset, bytes);
    }
  }

  void put(std::size_t offset, const std::string& bytes) {
    model_.resize(std::max(model_.size(), offset + bytes.size()));
    model_.replace(offset, bytes.size(), bytes);
  }

  Dice dice_;
  std::string path_;
  std::string model_;
};

TEST_F(Posix, SparseFilesGoFarAndShowTheirHoles) {
  write_at(open_file("a", O_WRONLY | O_CREAT), 17 * kTebibyte, "far");
  std::filesystem::resize_file("a", 18 * kTebibyte);
  remount();
  const Descriptor file = open_file("a", O_RDWR);
  EXPECT_LE(stat_of("a").st_blocks, 8);
  EXPECT_EQ(read_at(file, 17 * kTebibyte - 1, 5), std::string("\0far\0", 5));
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_HOLE), 0);
  EXPECT_EQ(::lseek(file.get(), 0, SEEK_DATA), 17 * kTebibyte);
  const off_t hole = ::lseek(file.get(), 17 * kTebibyte, SEEK_HOLE);
  EXPECT_EQ(hole, 17 * kTebibyte + 3);
  EXPECT_EQ(error_of(::lseek(file.get(), hole, SEEK_DATA)), ENXIO);
  EXPECT_EQ(error_of(::lseek(file.get(), 18 * kTebibyte, SEEK_HOLE)), ENXIO);
}

TEST_F(Posix, AFileEndsAtAnExbibyte) {
  constexpr off_t kLimit = off_t{1} << 60;
  const Descriptor file = open_file("a", O_RDWR | O_CREAT);
  write_at(file, kLimit - 1, "x");
  EXPECT_EQ(error_of(::pwrite(file.get(), "x", 1, kLimit)), EFBIG);
  EXPECT_EQ(error_of(::ftruncate(file.get(), kLimit + 1)), EFBIG);
  EXPECT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, kLimit, 1)), EFBIG);
  EXPECT_EQ(stat_of("a").st_size, kLimit);
}

TEST_F(Posix, FallocateExtendsPunchesAndZeroes) {
  std::string bytes = random_bytes(1, kMiB);
  write_file("a", bytes);
  {
    const Descriptor file = open_file("a", O_RDWR);
    ASSERT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_KEEP_SIZE, 0, 4 * kMiB)), 0);
    ASSERT_EQ(error_of(::fallocate(file.get(), kPunch, kMiB - 10, kMiB)), 0);
    EXPECT_EQ(stat_of("a").st_size, off_t{kMiB});
    ASSERT_EQ(error_of(::fallocate(file.get(), kPunch, 1000, 600'000)), 0);
    EXPECT_LT(stat_of("a").st_blocks, 1024);
    ASSERT_EQ(error_of(::fallocate(file.get(), 0, 0, 2 * kMiB)), 0);
    ASSERT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_ZERO_RANGE, 2 * kMiB, 5)), 0);
    EXPECT_EQ(error_of(::fallocate(file.get(), FALLOC_FL_COLLAPSE_RANGE, 0, 4096)), EOPNOTSUPP);
  }
  bytes.replace(1000, 600'000, 600'000, '\0').resize(kMiB - 10);
  bytes.resize(2 * kMiB + 5);
  remount();
  EXPECT_TRUE(read_file("a") == bytes);
}

TEST_F(Posix, AMappingAgreesWithReadsAndWritesAndMsyncSurvivesACrash) {
  write_file("a", std::string(kMiB, '.'));
  {
    const Descriptor file = open_file("a", O_RDWR);
    Mapping mapping(file, kMiB);
    mapping.store(4094, "mapped");
    write_at(file, 4100, "written");
    EXPECT_EQ(read_at(file, 4093, 15), ".mappedwritten.");
    EXPECT_EQ(mapping.load(4093, 15), ".mappedwritten.");
    mapping.sync();
    pool().crash();
  }
  remount();
  EXPECT_EQ(read_file("a").substr(4093, 15), ".mappedwritten.");
}

TEST_F(Posix, ConcurrentAppendsStayWhole) {
  constexpr std::size_t kRecord = 1000;
  {
    std::vector<std::jthread> writers;
    for (const char letter : {'a', 'b', 'c', 'd'}) {
      writers.emplace_back([letter] {
        const Descriptor file = open_file("log", O_WRONLY | O_CREAT | O_APPEND);
        const std::string record(kRecord, letter);
        for (int count = 0; count < 250; ++count) {
          ASSERT_EQ(::write(file.get(), record.data(), kRecord), ssize_t{kRecord});
        }
      });
    }
  }
  remount();
  const std::string log = read_file("log");
  ASSERT_EQ(log.size(), 1000 * kRecord);
  EXPECT_EQ(std::count(log.begin(), log.end(), 'c'), 250 * kRecord);
  for (std::size_t start = 0; start < log.size(); start += kRecord) {
    ASSERT_EQ(log.substr(start, kRecord), std::string(kRecord, log[start]));
  }
}

TEST_F(Posix, LocksExcludeOneAnother) {
  Descriptor first = open_file("a", O_RDWR | O_CREAT);
  const Descriptor second = open_file("a", O_RDWR);
  const auto lock_range = [](const Descriptor& file, int command, off_t start) {
    const struct flock range {
      .l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = start, .l_len = 10
    };
    return error_of(::fcntl(file.get(), command, &range));
  };
  ASSERT_EQ(error_of(::flock(first.get(), LOCK_EX)), 0);
  ASSERT_EQ(lock_range(first, F_SETLK, 0), 0);
  EXPECT_EQ(error_of(::flock(second.get(), LOCK_SH | LOCK_NB)), EWOULDBLOCK);
  EXPECT_EQ(lock_range(second, F_OFD_SETLK, 9), EAGAIN);
  EXPECT_EQ(lock_range(second, F_OFD_SETLK, 10), 0);
  first = Descriptor();
  EXPECT_EQ(error_of(::flock(second.get(), LOCK_SH | LOCK_NB)), 0);
  EXPECT_EQ(lock_range(second, F_OFD_SETLK, 0), 0);
}

TEST_F(Posix, CopiesShareExtentsUntilTheyDiffer) {
  const std::string bytes = random_bytes(1, 16 * kMiB);
  write_file("original", bytes);
  const std::uint64_t before = pool().backing_bytes();
  for (int number = 0; number < 20; ++number) {
    const Descriptor copy = open_file(std::to_string(number), O_WRONLY | O_CREAT);
    copy_range(open_file("original", O_RDONLY), 0, copy, number, bytes.size());
    sync_file(copy);
  }
  EXPECT_LT(pool().backing_bytes(), before + 2 * bytes.size());
  write_at(open_file("0", O_WRONLY), 5, "changed");
  ASSERT_EQ(error_of(::unlink("original")), 0);
  remount();
  EXPECT_TRUE(read_file("0") == std::string(bytes).replace(5, 7, "changed"));
  EXPECT_TRUE(read_file("3") == std::string(3, '\0') + bytes);
}

TEST_F(Posix, RandomChangesMatchAModelAlsoWithTwoMembersGone) {
  const unsigned steps = sized(400, 50'000);
  std::vector<ModelledFile> files;
  for (std::uint64_t seed = 1; seed <= 3; ++seed) {
    files.emplace_back(seed);
  }
  for (const std::size_t lost : {1, 4}) {
    {
      std::vector<std::jthread> users;
      users.reserve(files.size());
      for (ModelledFile& file : files) {
        users.emplace_back([&file, steps] { EXPECT_NO_THROW(file.exercise(steps)); });
      }
    }
    leave();
    pool().wipe(lost);
    enter();
  }
  for (ModelledFile& file : files) {
    EXPECT_TRUE(file.matches());
    file.exercise(steps);
  }
}

}  // namespace
}  // namespace ldpcfs::test
