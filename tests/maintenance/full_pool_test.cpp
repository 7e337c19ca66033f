// However a pool came to be full, it can be repaired and emptied (promise 9).
#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

class FullPool : public testing::Test {
 public:
  void fill_with_data() {
    small_.fill(big_);
  }

  void fill_with_metadata() {
    const std::string value(kMaxXattrBytes, 'x');
    until_full(
        [&] { small_.files().properties().set_xattr(make(), "user.big", value, XattrMode::kAny); });
    until_full([&] { make(); });
  }

  void fill_with_holes() {
    const std::uint64_t size = small_.fill(big_);
    std::uint64_t at = 0;
    until_full([&] {
      ASSERT_LT(at += 64, size);
      small_.files().contents().zero(big_, at, 1, true);
    });
  }

  void fill_with_clones() {
    for (std::uint64_t at = 0; at < 1000; at += 2) {
      small_.files().contents().write(big_, at, noise(at, 1));
    }
    const InodeId clones = make();
    small_.fill(big_);
    std::uint64_t end = 0;
    until_full([&] { end += small_.files().contents().clone(big_, 0, clones, end, 1000); });
  }

  // Rows grow where small numbers become large ones.
  void fill_with_chmods() {
    for (const InodeId file : fill_with_bare_inodes()) {
      const int error = errno_of([&] {
        small_.files().properties().change(
            file, {.mode = 07777, .uid = 4'000'000'000, .gid = 4'000'000'000, .mtime = kLate});
      });
      ASSERT_TRUE(error == 0 || error == ENOSPC) << error;
    }
  }

  void fill_with_access_times() {
    for (const InodeId file : fill_with_bare_inodes()) {
      ASSERT_EQ(small_.get(file).size(), 1U);
    }
  }

 protected:
  static constexpr Time kLate{std::int64_t{1} << 50, 999'999'999};

  InodeId make() {
    const InodeId file = small_.make(std::to_string(made_));
    ++made_;
    return file;
  }

  std::vector<InodeId> fill_with_bare_inodes() {
    small_.fill(big_);
    small_.files().properties().change(
        big_, {.size = small_.files().properties().get(big_).size - 2 * kMiB});
    std::vector<InodeId> files;
    until_full([&] {
      const InodeId file = make();
      small_.files().properties().change(file, {.size = 1, .atime = Time(), .mtime = Time()});
      files.push_back(file);
    });
    EXPECT_GT(files.size(), 1000U);
    small_.fill(big_);
    return files;
  }

  // Appends to the files in turn with the cleaner's rights, for as long as `goes_on`.
  void append_past_the_reserves(const std::vector<InodeId>& files,
                                const std::function<bool()>& goes_on) {
    const Bytes piece = noise(2, 64 * kKiB);
    Store& store = small_.store();
    for (std::size_t turn = 0; goes_on(); ++turn) {
      Reservation room = store.reserve(Purpose::kCleaner, 1, piece.size());
      ASSERT_TRUE(room);
      for (const Span& span : store.writer.append(room, {piece.data(), room.bytes()}, false)) {
        Edit edit(small_.tables(), Purpose::kDeletion);
        Inode& file = edit.modify(files[turn % files.size()]);
        small_.tables().extents.insert(
            {file.inode, file.size, span.length, span.segment->id(), span.offset},
            Sharing::kNewBytes);
        file.allocated = file.size += span.length;
      }
    }
  }

  // Splits extents with deletion's rights, until a change is only barely admitted.
  void split_past_the_reserves() {
    ExtentTable& extents = small_.tables().extents;
    for (std::uint64_t at = 0;;) {
      const Edit edit(small_.tables(), Purpose::kDeletion);
      if (edit.free_rows() < kRowsPerChange) {
        return;
      }
      for (unsigned i = 0; i < 16; ++i) {
        at += 64;
        const Extent extent = extents.overlapping(big_, at, at + 1).at(0);
        if (extent.start < at) {
          extents.split(extent, at);
        }
      }
    }
  }

  void expect_that_deleting_all_returns_the_capacity() {
    for (; made_ > 0; --made_) {
      small_.files().tree().unlink(kRootInode, std::to_string(made_ - 1));
    }
    small_.files().tree().unlink(kRootInode, "big");
    small_.upkeep();
    EXPECT_TRUE(is_sound(small_, small_.store().roster.listed().size()));
    EXPECT_GE(small_.fill(make()), capacity_ * 9 / 10);
  }

  SmallPool small_{{16, 16, 16}, 1};
  const std::uint64_t capacity_ = small_.files().space().available;
  const InodeId big_ = small_.make("big");
  unsigned made_ = 0;
};

struct Filling {
  const char* name;
  void (FullPool::*fill)();
};

void PrintTo(const Filling& filling, std::ostream* out) {
  *out << filling.name;
}

class FullOf : public FullPool, public testing::WithParamInterface<Filling> {};

TEST_P(FullOf, StillChecksReplacesTruncatesDeletesAndAdds) {
  const Bytes bytes = noise(1, 600 * kKiB);
  const InodeId kept = small_.put("kept", bytes);
  const InodeId cut = small_.put("cut", noise(2, 100));
  small_.put("doomed", noise(3, 100));
  (this->*GetParam().fill)();
  small_.reopen();
  ASSERT_EQ(errno_of([&] { small_.files().contents().allocate(big_, kGiB, kMiB, true); }), ENOSPC);

  EXPECT_EQ(small_.fsck(true).verdict, JobReport::Verdict::kClean);
  small_.pool->run({.kind = JobRequest::Kind::kReplace,
                    .member = small_.disks[0],
                    .disks = {small_.blank_disk(16)}});
  EXPECT_EQ(small_.files().properties().change(cut, {.size = 1}).size, 1U);
  small_.files().tree().unlink(kRootInode, "doomed");
  small_.files().sync();
  small_.pool->run({.kind = JobRequest::Kind::kAdd, .disks = {small_.blank_disk(16)}});
  EXPECT_EQ(small_.pool->status().members.size(), 4U);
  EXPECT_TRUE(survives_any(1, small_, kept, bytes));
  expect_that_deleting_all_returns_the_capacity();
}

INSTANTIATE_TEST_SUITE_P(, FullOf,
                         testing::Values(Filling{"Data", &FullPool::fill_with_data},
                                         Filling{"Metadata", &FullPool::fill_with_metadata},
                                         Filling{"Holes", &FullPool::fill_with_holes},
                                         Filling{"Clones", &FullPool::fill_with_clones},
                                         Filling{"Chmods", &FullPool::fill_with_chmods},
                                         Filling{"AccessTimes", &FullPool::fill_with_access_times}),
                         testing::PrintToStringParamName());

TEST_F(FullPool, WithoutTheCleanersReserveComesFreeWhenHalfOfEachSegmentIsDeleted) {
  const std::int64_t reserves =
      data_reserve(Purpose::kEdits, small_.store().ledger.terms()->widest);
  append_past_the_reserves({big_, small_.make("half")},
                           [&] { return small_.store().ledger.room(Purpose::kEdits) > -reserves; });
  small_.reopen();
  ASSERT_EQ(small_.files().space().available, 0U);
  const Bytes bytes = small_.get(big_);
  small_.files().tree().unlink(kRootInode, "half");
  EXPECT_GT(small_.fill(make()), capacity_ / 4);
  EXPECT_GE(small_.store().room(Purpose::kJobs), 0);
  EXPECT_TRUE(small_.get(big_) == bytes);
  expect_that_deleting_all_returns_the_capacity();
}

TEST_F(FullPool, WithoutAFreeZonePromisesNoMoreThanItCanFreeAndCanBeEmptied) {
  append_past_the_reserves({big_, small_.make("half")},
                           [&] { return small_.store().room(Purpose::kCleaner) > 0; });
  small_.reopen();
  small_.files().tree().unlink(kRootInode, "half");
  small_.upkeep();
  const std::uint64_t promised = small_.files().space().available;
  EXPECT_GE(small_.fill(big_), promised);
  expect_that_deleting_all_returns_the_capacity();
}

TEST_F(FullPool, WithoutMetadataRoomComesFree) {
  fill_with_data();
  split_past_the_reserves();
  small_.reopen();
  ASSERT_EQ(errno_of([&] { make(); }), ENOSPC);
  EXPECT_EQ(small_.fsck(true).verdict, JobReport::Verdict::kClean);
  expect_that_deleting_all_returns_the_capacity();
}

TEST_F(FullPool, WithoutMetadataRoomTakesANewDisk) {
  fill_with_data();
  split_past_the_reserves();
  small_.reopen();
  small_.pool->run({.kind = JobRequest::Kind::kReplace,
                    .member = small_.disks[0],
                    .disks = {small_.blank_disk(24)}});
  small_.pool->run({.kind = JobRequest::Kind::kAdd, .disks = {small_.blank_disk(24)}});
  EXPECT_TRUE(is_sound(small_, 4));
}

TEST_F(FullPool, ADirectoryCanBeMadeWritableInOrderToEmptyIt) {
  const InodeId directory = small_.make("locked", S_IFDIR | 0555);
  fill_with_data();
  fill_with_metadata();
  until_full([&, owner = 0U]() mutable {
    small_.files().properties().set_xattr(big_, "user." + std::to_string(++owner), "v",
                                          XattrMode::kAny);
  });
  EXPECT_EQ(small_.files().properties().change(directory, {.mode = 0755}).mode, S_IFDIR | 0755U);
}

TEST(FilledFilesystem, DeletingEverySecondFileFreesSpace) {
  SmallPool small({32, 32, 32}, 1);
  unsigned files = 0;
  until_full([&] {
    small.put(std::to_string(files), noise(files, 128 * kKiB));
    ++files;
  });
  small.files().sync();
  small.upkeep();
  for (const std::string& disk : small.disks) {
    small.host.fill_filesystem(disk, 0);
  }
  small.upkeep();
  for (unsigned file = 0; file < files; file += 2) {
    small.files().tree().unlink(kRootInode, std::to_string(file));
  }
  small.upkeep();
  EXPECT_GT(small.fill(small.make("more")), files * 128 * kKiB / 8);
}

}  // namespace
}  // namespace ldpcfs
