#include "fs/base/text.h"
#include "tests/maintenance/scattered_file.h"

namespace ldpcfs {
namespace {

class Rewriting : public testing::Test {
 protected:
  JobReport rewrite(const std::vector<NamedFile>& files = {}, const JobObserver& observer = {}) {
    return small_.pool->run({.kind = JobRequest::Kind::kRewrite, .files = files}, observer);
  }

  InodeId clone(const std::string& name, InodeId of, std::uint64_t from, std::uint64_t length) {
    const InodeId copy = small_.make(name);
    EXPECT_EQ(contents().clone(of, from, copy, 0, length), length);
    return copy;
  }

  Contents& contents() {
    return small_.files().contents();
  }

  // Each byte once, however many files have it.
  std::uint64_t stored_bytes() {
    small_.upkeep();
    return small_.store().totals().live;
  }

  // Calls `meddle` once, between a step's look at the extents and its repointing of them.
  void rewrite_while(const std::function<void()>& meddle) {
    small_.reopen();
    bool meddled = false;
    small_.host.watch([&](const std::string&, const Request& request) {
      if (request.op == Request::Op::kRead && small_.store().ledger.has_reservations() &&
          !std::exchange(meddled, true)) {
        meddle();
      }
    });
    count_extents(small_, file_);
    rewrite();
    small_.host.watch(nullptr);
    EXPECT_TRUE(meddled);
  }

  SmallPool small_{{32, 32, 32}, 1};
  Bytes bytes_ = noise(1, 2 * kMiB);
  const InodeId file_ = put_shuffled(small_, "f", bytes_);
};

TEST_F(Rewriting, JoinsFragmentsOnceAndKeepsTimesAndHoles) {
  contents().zero(file_, 100'000, 300'000, true);
  std::fill_n(bytes_.begin() + 100'000, 300'000, std::byte{});
  small_.put("in order", noise(2, kMiB));
  const Attributes before = small_.files().properties().get(file_);
  EXPECT_GT(count_extents(small_, file_), 100U);
  EXPECT_EQ(rewrite().bytes_moved, before.allocated);
  const Attributes after = small_.files().properties().get(file_);
  EXPECT_TRUE(after.atime == before.atime && after.mtime == before.mtime &&
              after.ctime == before.ctime);
  EXPECT_LE(count_extents(small_, file_), 3U);
  EXPECT_EQ(contents().seek(file_, 0, Seek::kHole), 100'000U);
  EXPECT_EQ(contents().seek(file_, 100'000, Seek::kData), 400'000U);
  EXPECT_EQ(rewrite().bytes_moved, 0U);
  EXPECT_TRUE(survives_any(1, small_, file_, bytes_));
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(Rewriting, PutsNothingAmongTheGarbageThatItLeaves) {
  const std::uint64_t first_new = raw(small_.store().segments.next_id());
  rewrite();
  small_.store().segments.for_each([&](const SegmentRecord& record) {
    EXPECT_TRUE(raw(record.id) >= first_new || record.usage.referenced == 0);
  });
}

TEST_F(Rewriting, TakesOnlyWhatIsNamedOrLiesBelowIt) {
  const InodeId outer = small_.make("a", S_IFDIR | 0755);
  const InodeId inner = small_.make("b", S_IFDIR | 0755, outer);
  const InodeId deep = put_shuffled(small_, "g", noise(2, kMiB));
  small_.files().tree().rename(kRootInode, "g", inner, "g", RenameMode::kReplace);
  small_.make("pipe", S_IFIFO | 0644, outer);
  EXPECT_EQ(errno_of([&] { rewrite({{"f"}, {"a/absent"}}); }), ENOENT);
  EXPECT_EQ(errno_of([&] { rewrite({{"a/pipe"}}); }), EINVAL);
  EXPECT_EQ(rewrite({{"/a/"}}).bytes_moved, kMiB);
  EXPECT_LE(count_extents(small_, deep), 2U);
  EXPECT_EQ(rewrite({{"/mnt/it's", raw(file_)}}).bytes_moved, bytes_.size());
  const std::vector<Event> events = small_.pool->history();
  EXPECT_EQ(events.at(events.size() - 2).text, "rewrite --path " + shell_word("/mnt/it's"));
}

TEST_F(Rewriting, ClonesStayShared) {
  const InodeId whole = clone("whole", file_, 0, bytes_.size());
  const InodeId part = clone("part", file_, 12'345, kMiB);
  ASSERT_EQ(contents().clone(file_, 5000, file_, bytes_.size(), 70'000), 70'000U);
  EXPECT_EQ(rewrite().bytes_moved, bytes_.size());
  EXPECT_EQ(stored_bytes(), bytes_.size());
  EXPECT_LE(count_extents(small_, whole), 2U);
  EXPECT_LE(count_extents(small_, part), 2U);
  EXPECT_TRUE(small_.get(whole) == bytes_);
  EXPECT_TRUE(std::ranges::equal(small_.get(part), ByteView(bytes_).subspan(12'345, kMiB)));
  EXPECT_TRUE(
      std::ranges::equal(small_.get(file_, bytes_.size()), ByteView(bytes_).subspan(5000, 70'000)));
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(Rewriting, AnEditedCloneCutsUpItsOriginalOnlyIfItIsNamed) {
  rewrite();
  const std::uint64_t extents = count_extents(small_, file_);
  const InodeId edited = clone("edited", file_, 0, bytes_.size());
  for (std::uint64_t at = 0; at < bytes_.size(); at += 128 * kKiB) {
    contents().write(edited, at, noise(at, kBlockBytes));
  }
  const Bytes edited_bytes = small_.get(edited);
  const std::uint64_t stored = stored_bytes();
  rewrite();
  EXPECT_EQ(count_extents(small_, file_), extents);
  rewrite({{"edited"}});
  EXPECT_LE(count_extents(small_, edited), 2U);
  EXPECT_EQ(stored_bytes(), stored);
  EXPECT_TRUE(small_.get(edited) == edited_bytes);
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(Rewriting, WhatIsWrittenCutOrClonedDuringAStepStands) {
  InodeId copy{};
  const Bytes old = bytes_;
  const Bytes patch = noise(2, 50'000);
  rewrite_while([&] {
    copy = clone("copy", file_, 0, old.size());
    contents().write(file_, 30'000, patch);
    small_.files().properties().change(file_, {.size = kMiB + 1});
  });
  std::ranges::copy(patch, bytes_.begin() + 30'000);
  bytes_.resize(kMiB + 1);
  EXPECT_TRUE(small_.get(file_) == bytes_);
  EXPECT_TRUE(small_.get(copy) == old);
  EXPECT_EQ(stored_bytes(), old.size() + patch.size());
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(Rewriting, AFileThatIsDeletedDuringAStepStaysDeleted) {
  rewrite_while([&] { small_.files().tree().unlink(kRootInode, "f"); });
  EXPECT_EQ(stored_bytes(), 0U);
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(Rewriting, APowerCutAtAnyPointKeepsTheBytesAndTheirSharing) {
  const InodeId copy = clone("copy", file_, 0, bytes_.size());
  bool finished = false;
  for (std::uint64_t requests = 1; !finished; requests += 1 + requests / 3) {
    SCOPED_TRACE(requests);
    small_.files().sync();
    small_.host.cut_power_after(requests);
    finished = errno_of([&] { rewrite(); }) == 0 && small_.host.powered();
    small_.pool.reset();
    small_.host.restore_power();
    small_.open();
    ASSERT_TRUE(small_.get(file_) == bytes_ && small_.get(copy) == bytes_);
  }
  EXPECT_LE(count_extents(small_, file_), 2U);
  EXPECT_EQ(stored_bytes(), bytes_.size());
  EXPECT_TRUE(is_sound(small_, 3));
}

TEST_F(Rewriting, WidensOldDataAfterAnAddAndGoesOnAfterCtrlC) {
  const Bytes large = noise(2, 30 * kMiB);
  const InodeId narrow = small_.put("narrow", large);
  for (unsigned i = 0; i < 2; ++i) {
    small_.disks.push_back(small_.blank_disk(32));
    small_.pool->run({.kind = JobRequest::Kind::kAdd, .disks = {small_.disks.back()}});
  }
  const std::uint64_t capacity = small_.pool->status().capacity;
  EXPECT_EQ(
      errno_of([&] { rewrite({}, [](const JobStatus& job) { return job.done < 9 * kMiB; }); }),
      ECANCELED);
  EXPECT_LT(rewrite().bytes_moved, large.size());
  small_.store().segments.for_each([](const SegmentRecord& record) {
    EXPECT_TRUE(record.usage.referenced == 0 || record.layout->columns.size() == 5);
  });
  EXPECT_GT(small_.pool->status().capacity, capacity + 2 * kMiB);
  EXPECT_EQ(find_whereabouts(small_.tables(), narrow).members.size(), 5U);
  EXPECT_TRUE(small_.get(narrow) == large);
}

TEST_F(Rewriting, IsRefusedWhileAMemberIsOut) {
  small_.host.unplug(small_.disks[2]);
  small_.open();
  const std::uint64_t extents = count_extents(small_, file_);
  EXPECT_EQ(errno_of([&] { rewrite(); }), EAGAIN);
  EXPECT_EQ(count_extents(small_, file_), extents);
}

TEST_F(Rewriting, LeavesTheReservesOfAFullPoolAlone) {
  small_.fill(small_.make("ballast"));
  const std::int64_t reserve = small_.store().room(Purpose::kJobs);
  EXPECT_EQ(errno_of([&] { rewrite({{"f"}}); }), ENOSPC);
  EXPECT_GE(small_.store().room(Purpose::kJobs), reserve);
  small_.files().properties().change(small_.files().tree().lookup(kRootInode, "ballast")->inode,
                                     {.size = 20 * kMiB});
  EXPECT_EQ(rewrite({{"f"}}).bytes_moved, bytes_.size());
  EXPECT_TRUE(small_.get(file_) == bytes_);
}

TEST_F(Rewriting, NamesAFileThatCannotBeReadAndGoesOn) {
  const Bytes other_bytes = noise(2, kMiB);
  const InodeId other = put_shuffled(small_, "other", other_bytes);
  const SegmentId first = small_.store().segments.select(&SegmentRecord::matters).front().id;
  for (const Placement& place : small_.store().segments.find(first)->layout()->placements()) {
    for (std::uint64_t block = 0; block < 4; ++block) {
      small_.host.rot(place.member->path(), place.offset() + block * kBlockBytes);
    }
  }
  small_.reopen();
  const JobReport report = rewrite();
  ASSERT_EQ(report.lost_files.size(), 1U);
  EXPECT_EQ(report.lost_files[0].path, "/f");
  const ByteRange lost = report.lost_files[0].ranges.at(0);
  EXPECT_EQ(errno_of([&] { small_.get(file_, lost.offset, lost.length); }), EIO);
  EXPECT_LT(count_extents(small_, file_), 20U);
  EXPECT_LE(count_extents(small_, other), 2U);
  EXPECT_TRUE(small_.get(other) == other_bytes);
}

TEST_F(Rewriting, ASmallFileIsOnTheOneMemberThatHasItsBlock) {
  const Bytes block = noise(3, kBlockBytes);
  const InodeId tiny = small_.put("tiny", block);
  small_.put("more", noise(4, kMiB));
  small_.files().sync();
  const Whereabouts found = find_whereabouts(small_.tables(), tiny);
  EXPECT_EQ(found.extents, 1U);
  ASSERT_EQ(found.members.size(), 1U);
  EXPECT_TRUE(std::ranges::any_of(small_.host.written_blocks(found.members[0]), [&](auto offset) {
    return small_.host.peek(found.members[0], offset, kBlockBytes) == block;
  }));
  EXPECT_TRUE(find_whereabouts(small_.tables(), small_.make("empty")).members.empty());
}

}  // namespace
}  // namespace ldpcfs
