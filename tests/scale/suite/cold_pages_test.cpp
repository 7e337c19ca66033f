// Each read of a disk here is a moment at which another caller might come.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include "tests/support/lock_probe.h"
#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

class ColdPagesTest : public testing::Test {
 protected:
  static constexpr unsigned kFiles = 2000;

  // Long names and attributes spread the tables over many clusters of pages.
  ColdPagesTest() {
    for (unsigned i = 0; i < kFiles; ++i) {
      inodes_.push_back(small_.make(name_of(i)));
      small_.files().properties().set_xattr(inodes_.back(), "user.a", value_of(i), {});
      small_.files().contents().write(inodes_.back(), 0, noise(i, 10));
    }
    remount();
  }

  ~ColdPagesTest() override {
    small_.host.watch({});
  }

  static std::string name_of(unsigned number) {
    return fmt::format("{:0>250}", number);
  }

  static std::string value_of(unsigned number) {
    return fmt::format("{:0>3500}", number);
  }

  void remount() {
    small_.host.watch({});
    small_.reopen();
    free_reads_ = locked_reads_ = 0;
    small_.host.watch([this, probe = LockProbe(small_.tables().volume)](const std::string&,
                                                                        const Request& request) {
      if (request.op != Request::Op::kRead) {
        return;
      }
      if (probe.is_held()) {
        ++locked_reads_;
        return;
      }
      ++free_reads_;
      if (const auto caller = std::exchange(other_caller_, {})) {
        caller();
      }
    });
  }

  Tree& tree() {
    return small_.files().tree();
  }

  SmallPool small_{{64, 64, 64, 64}, 1};
  std::vector<InodeId> inodes_;
  unsigned free_reads_ = 0;
  unsigned locked_reads_ = 0;
  std::function<void()> other_caller_;
};

TEST_F(ColdPagesTest, NoCallHoldsTheLockWhileItWaitsForItsPages) {
  const std::vector<std::function<void(unsigned)>> calls = {
      [&](unsigned i) { EXPECT_EQ(tree().lookup(kRootInode, name_of(i))->inode, inodes_[i]); },
      [&](unsigned i) { EXPECT_EQ(small_.files().properties().get(inodes_[i]).size, 10U); },
      [&](unsigned i) {
        EXPECT_EQ(small_.files().properties().get_xattr(inodes_[i], "user.a"), value_of(i));
      },
      [&](unsigned i) { EXPECT_EQ(small_.get(inodes_[i]), noise(i, 10)); },
      [&](unsigned i) { small_.make(name_of(i).substr(1) + "+"); },
      [&](unsigned i) {
        tree().unlink(kRootInode, name_of(i));
      }};
  for (std::size_t call = 0; call < calls.size(); ++call) {
    SCOPED_TRACE(call);
    remount();
    for (unsigned i = 5; i < kFiles; i += 97) {
      calls[call](i);
    }
    EXPECT_GT(free_reads_, 0U);
    EXPECT_EQ(locked_reads_, 0U);
  }
}

TEST_F(ColdPagesTest, AListingThatIsUnwoundGivesEachEntryOnce) {
  std::vector<InodeId> listed;
  tree().list_with_attributes(kRootInode, 0, INT64_MAX, [&](const DirectoryEntry& entry, auto&) {
    listed.push_back(entry.inode);
    return true;
  });
  inodes_.insert(inodes_.begin(), 2, kRootInode);
  EXPECT_EQ(listed, inodes_);
  EXPECT_GT(free_reads_, 0U);
  EXPECT_EQ(locked_reads_, 0U);
}

TEST_F(ColdPagesTest, ALookupSeesWhatWasCommittedWhileItWaited) {
  unsigned overtaken = 0;
  for (unsigned i = 5; i < kFiles; i += 97) {
    bool renamed = false;
    other_caller_ = [&] {
      tree().rename(kRootInode, name_of(i + 1), kRootInode, name_of(i), RenameMode::kReplace);
      small_.tables().volume.commit();
      renamed = true;
    };
    const InodeId found = tree().lookup(kRootInode, name_of(i))->inode;
    EXPECT_EQ(found, inodes_[renamed ? i + 1 : i]);
    other_caller_ = {};
    overtaken += renamed ? 1 : 0;
  }
  EXPECT_GT(overtaken, 0U);
  EXPECT_EQ(small_.fsck().verdict, JobReport::Verdict::kClean);
}

TEST_F(ColdPagesTest, APageThatChangesWhileItIsFetchedIsNotCached) {
  Volume& volume = small_.tables().volume;
  PageCache cache(volume.pages().map(), volume.pages().mirror());
  other_caller_ = [&] {
    rewrite_pages(volume, {0}, Purpose::kEdits);
    volume.commit();
  };
  std::unique_lock lock = volume.lock();
  EXPECT_TRUE(cache.fetch(0, lock));
  EXPECT_FALSE(cache.holds(0));
  EXPECT_TRUE(cache.fetch(0, lock));
  EXPECT_TRUE(cache.holds(0));
}

TEST_F(ColdPagesTest, DisksThatSleepAreWaitedForWithoutTheLock) {
  for (const std::string& disk : small_.disks) {
    small_.host.spin_up(disk, std::chrono::seconds(8));
  }
  for (unsigned i = 5; i < kFiles; i += 97) {
    EXPECT_EQ(tree().lookup(kRootInode, name_of(i))->inode, inodes_[i]);
  }
  EXPECT_GT(free_reads_, 0U);
  EXPECT_EQ(locked_reads_, 0U);
}

TEST_F(ColdPagesTest, AScatteredReadUsesAllMembersAndGetsPastBadCopies) {
  small_.host.watch({});
  PageStore& pages = small_.tables().volume.pages();
  std::vector<PageRef> refs = pages.map().written_after(0);
  Dice(1).shuffle(refs);
  refs.resize(200);
  const Members members = small_.store().roster.active();
  const auto rot = [&](const MemberPtr& member, const PageRef& ref) {
    small_.host.rot(member->path(), member->metadata_offset(ref.place).value());
  };
  for (std::size_t i = 1; i < refs.size(); i += 2) {
    rot(members[i / 2 % members.size()], refs[i]);
  }
  const std::uint64_t before = members.back()->counters.bytes_read;
  std::vector<unsigned> offers(refs.size());
  const auto take = [&](std::size_t index, const std::byte* page) {
    offers[index] += pages.mirror().checksum_of(page) == refs[index].checksum ? 1 : 2;
  };
  pages.mirror().read_scattered(refs, take);
  EXPECT_EQ(offers, std::vector(refs.size(), 1U));
  EXPECT_GT(members.back()->counters.bytes_read - before, kMiB / 2);
  for (const MemberPtr& member : members) {
    rot(member, refs.front());
  }
  EXPECT_THROW(pages.mirror().read_scattered(refs, take), LostPage);
}

TEST_F(ColdPagesTest, ABadCopyIsStillMended) {
  const MemberPtr first = small_.store().roster.active().front();
  const PageMap& map = small_.tables().volume.pages().map();
  for (const PageRef& ref : map.written_after(0)) {
    small_.host.rot(first->path(), first->metadata_offset(ref.place).value());
  }
  for (unsigned i = 5; i < kFiles; i += 97) {
    EXPECT_EQ(tree().lookup(kRootInode, name_of(i))->inode, inodes_[i]);
  }
  EXPECT_GT(first->counters.healed, 0U);
}

}  // namespace
}  // namespace ldpcfs
