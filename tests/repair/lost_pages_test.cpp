#include <algorithm>
#include <cstdlib>

#include "fs/meta/database_file.h"
#include "tests/repair/specimen.h"

namespace ldpcfs {
namespace {

using State = PoolStatus::State;

// CI takes a sample.
unsigned rounds(unsigned usual, unsigned long_run) {
  return std::getenv("LDPCFS_LONG_TESTS") == nullptr ? usual : long_run;
}

void expect_true_rescue(const Specimen& specimen, SimulatedHost& host) {
  const std::uint64_t changes = host.total_counters().changes;
  Pool pool(host, specimen.for_rescue());
  EXPECT_TRUE(tells_no_lie(view_of(pool.files()), specimen.view));
  pool.run({});
  EXPECT_EQ(host.total_counters().changes, changes);
}

TEST(LostPages, AnyOnePageCostsNoNameAndNoByteInSilence) {
  const Specimen specimen(600, 20);
  std::size_t costly = 0;
  const unsigned step = rounds(5, 1);
  for (std::size_t i = 0; i < specimen.by_number.size(); i += i < 14 ? 1 : step) {
    SCOPED_TRACE(testing::Message() << "page " << i);
    if (specimen.by_number[i].generation == 0) {
      continue;
    }
    const std::unique_ptr<SimulatedHost> host = specimen.without({specimen.by_number[i]});
    expect_true_rescue(specimen, *host);
    const Outcome outcome = expect_repair(*host, specimen.for_repair(), specimen.view);
    EXPECT_EQ(outcome.displaced, outcome.report.lost_files.size());
    EXPECT_EQ(outcome.vanished, 0U);
    const bool same = outcome.view == specimen.view;
    EXPECT_TRUE(same || outcome.report.problems.size() > 1 || outcome.displaced > 0);
    costly += same ? 0 : 1;
  }
  EXPECT_GT(costly, 0U);
}

TEST(LostPages, AnySetOfPagesLeavesAPoolThatCanBeRepaired) {
  const Specimen specimen(1500, 200);
  for (unsigned seed = 0; seed < rounds(12, 600); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Dice dice(seed);
    std::vector<PageRef> lost;
    // Roots are few, and hold the most.
    for (std::size_t i = 0; i < specimen.by_number.size(); ++i) {
      if (specimen.by_number[i].generation != 0 && dice.below(i < 14 ? 4 : 2 + seed % 40) == 0) {
        lost.push_back(specimen.by_number[i]);
      }
    }
    const std::unique_ptr<SimulatedHost> host = specimen.without(lost);
    expect_true_rescue(specimen, *host);
    expect_repair(*host, specimen.for_repair(), specimen.view);
  }
}

TEST(LostPages, TheRootsOfAllTreesAtOnceCostOnlyWhatTheyHeld) {
  const Specimen specimen(1500, 200);
  // Those of inodes, orphans, entries, extents and their indexes.
  const std::vector<PageRef> roots(specimen.by_number.begin() + 5, specimen.by_number.begin() + 11);
  const Outcome outcome =
      expect_repair(*specimen.without(roots), specimen.for_repair(), specimen.view);
  // The few rows that lie in the root of a table may lie in that of its index too.
  EXPECT_LT(outcome.displaced, specimen.view.size() / 50);
  EXPECT_EQ(outcome.vanished, 0U);
}

TEST(LostPages, AFileWhoseNameIsLostTwiceGoesToLostAndFound) {
  const Specimen specimen(600, 20);
  const Outcome outcome = expect_repair(*specimen.without(specimen.pages_with("file455-")),
                                        specimen.for_repair(), specimen.view);
  EXPECT_GT(outcome.displaced, 0U);
  EXPECT_EQ(outcome.vanished, 0U);
  EXPECT_TRUE(outcome.view.contains("/lost+found"));
}

TEST(LostPages, WhatIsLeftOfAFileIsKeptUnderAnotherName) {
  const Specimen specimen(100, 20);
  const Bytes large = specimen.view.at("/large").content.value();
  const std::size_t at = large.size() - 9000;
  const std::vector<PageRef> lost = specimen.pages_with(text_of(ByteView(large).subspan(at, 16)));
  ASSERT_EQ(lost.size(), 1U);
  const Outcome outcome =
      expect_repair(*specimen.without(lost), specimen.for_repair(), specimen.view);
  EXPECT_EQ(outcome.report.verdict, JobReport::Verdict::kCorrected);
  ASSERT_EQ(outcome.report.lost_files.size(), 1U);
  EXPECT_EQ(outcome.report.lost_files[0].path, "/large");
  ASSERT_EQ(outcome.report.lost_files[0].ranges.size(), 1U);
  const ByteRange range = outcome.report.lost_files[0].ranges[0];
  EXPECT_EQ(range.length, 4000U);
  Bytes expected = large;
  std::fill_n(expected.begin() + range.offset, range.length, std::byte{0});
  const auto partial = outcome.view.upper_bound("/lost+found");
  ASSERT_NE(partial, outcome.view.end());
  EXPECT_TRUE(partial->first.ends_with(".partial.large")) << partial->first;
  EXPECT_TRUE(partial->second.content == expected);
}

TEST(LostPages, ALostCodeIsFoundAgainFromTheStripes) {
  for (const char* code : {"ldpc", "rs", "flat"}) {
    const Specimen specimen(100, 20, code);
    // The roots of the settings and of the codes.
    const std::unique_ptr<SimulatedHost> host =
        specimen.without({specimen.by_number[1], specimen.by_number[2]});
    EXPECT_TRUE(expect_repair(*host, specimen.for_repair(), specimen.view).view == specimen.view);
    host->unplug(specimen.small.disks[0]);
    Pool pool(*host, specimen.for_rescue());
    EXPECT_EQ(pool.status().parity, 1U);
    EXPECT_TRUE(view_of(pool.files()) == specimen.view);
  }
}

TEST(LostPages, ALostCodeIsFoundAgainWhileADiskIsDead) {
  const Specimen specimen(100, 20);
  const std::unique_ptr<SimulatedHost> host = specimen.without({specimen.by_number[2]});
  host->unplug(specimen.small.disks[1]);
  Pool pool(*host, specimen.for_rescue());
  EXPECT_TRUE(view_of(pool.files()) == specimen.view);
}

TEST(LostPages, DataWhoseCodeCannotBeFoundAgainIsGivenUpOnlyByForce) {
  const Specimen specimen(100, 20, "local:seed=5");
  const std::unique_ptr<SimulatedHost> host = specimen.without(specimen.pages_with("local:"));
  OpenOptions options = specimen.for_repair();
  const std::uint64_t changes = host->total_counters().changes;
  EXPECT_EQ(errno_of([&] { const Pool pool(*host, options); }), EIO);
  EXPECT_EQ(host->total_counters().changes, changes);
  options.fsck.force = true;
  EXPECT_EQ(expect_repair(*host, options, specimen.view).vanished, 0U);
}

TEST(LostPages, ASourceIsReadAndASpareVettedBeforeAnythingIsGivenUp) {
  const Specimen specimen(100, 20);
  // The root of the segments.
  const PageRef lost = specimen.by_number[3];
  const std::unique_ptr<SimulatedHost> host = specimen.without({lost});
  OpenOptions options = specimen.for_repair();
  const std::string old = options.disks[3];
  const std::uint64_t offset = specimen.members[3]->metadata_offset(lost.place).value();
  host->poke(old, offset, specimen.small.host.peek(old, offset, kPageBytes));
  options.disks.pop_back();
  options.fsck = {.repair = true, .disks = {"/disks/mistyped"}};
  const std::uint64_t changes = host->total_counters().changes;
  EXPECT_NE(errno_of([&] { const Pool pool(*host, options); }), 0);
  EXPECT_EQ(host->total_counters().changes, changes);

  host->add_disk("/disks/new", {.capacity = 48 * kMiB});
  options.fsck = {.repair = true, .disks = {"/disks/new"}, .sources = {old}};
  Pool pool(*host, options);
  EXPECT_EQ(pool.run(options.fsck).verdict, JobReport::Verdict::kCorrected);
  EXPECT_TRUE(view_of(pool.files()) == specimen.view);
}

TEST(LostPages, RowsOfFreedPagesDoNotComeBack) {
  Specimen specimen(1500, 20);
  specimen.change([](SmallPool& small) {
    std::vector<DirectoryEntry> entries;
    for (unsigned i = 0; i < 3000; ++i) {
      entries.push_back({"many" + std::to_string(i), small.make("many" + std::to_string(i))});
    }
    small.tables().volume.commit();
    for (std::size_t i = 0; i < entries.size(); ++i) {
      if (i % 5 != 0) {
        small.files().tree().unlink(kRootInode, entries[i].name);
      } else {
        small.files().contents().write(entries[i].inode, 0, noise(i, 900));
        small.files().properties().change(entries[i].inode, {.mode = 0600});
      }
    }
  });
  // All that the last changes wrote, but for the first page: the freed pages are older.
  std::vector<PageRef> lost(specimen.by_number.begin() + 5, specimen.by_number.end());
  const Generation newest = std::ranges::max(lost, {}, &PageRef::generation).generation;
  std::erase_if(lost, [&](const PageRef& ref) { return ref.generation != newest; });
  const Outcome outcome =
      expect_repair(*specimen.without(lost), specimen.for_repair(), specimen.view);
  EXPECT_TRUE(std::ranges::any_of(outcome.report.problems, [](const std::string& problem) {
    return problem.ends_with("gone without a trace");
  }));
}

TEST(LostPages, AFileThatMayHaveLostItsAclIsNamedAndClosedToOthers) {
  const Specimen specimen(20, 20);
  const Outcome outcome =
      expect_repair(*specimen.without({specimen.by_number[11], specimen.by_number[12]}),
                    specimen.for_repair(), specimen.view);
  std::size_t had_attributes = 0;
  for (const auto& [path, seen] : outcome.view) {
    if (specimen.view.contains(path) && specimen.view.at(path).attribute && !seen.attribute) {
      ++had_attributes;
      EXPECT_EQ(seen.mode & (S_IRWXG | S_IRWXO), 0U);
      EXPECT_TRUE(std::ranges::any_of(outcome.report.problems, [&path = path](auto& problem) {
        return problem.starts_with(path + ":");
      }));
    }
  }
  EXPECT_GT(had_attributes, 0U);
}

TEST(LostPages, WhatIsOnlyInMemoryIsSavedBeforeThePoolCloses) {
  const Specimen specimen(100, 20);
  const std::unique_ptr<SimulatedHost> host = specimen.without({});
  {
    Pool pool(*host, specimen.for_repair());
    PageStore& pages = pool.files().tables().volume.pages();
    for (const MemberPtr& member : specimen.members) {
      // The root of the segments.
      host->poke(member->path(), member->metadata_offset(pages.map().find(3).place).value(),
                 noise(1, kPageBytes));
    }
    // As a read finds it once it has left the cache.
    pages.note_reading(3, false);
    pool.close();
  }
  EXPECT_TRUE(expect_repair(*host, specimen.for_repair(), specimen.view).view == specimen.view);
}

TEST(LostPages, SegmentsThatWereFreedDoNotComeBackInAnOpenPool) {
  SmallPool small(std::vector<std::uint64_t>(8, 256), 1);
  const auto put_segment = [&](const std::string& name) {
    small.put(name, noise(1, 100));
    small.store().writer.close();
  };
  for (unsigned i = 0; i < 200; ++i) {
    put_segment("old" + std::to_string(i));
  }
  small.tables().volume.commit();
  for (unsigned i = 0; i < 190; ++i) {
    small.files().tree().unlink(kRootInode, "old" + std::to_string(i));
  }
  small.reopen();
  put_segment("new");
  const View view = view_of(small.files());
  small.reopen();

  const std::size_t segments = small.store().segments.select(&SegmentRecord::matters).size();
  const std::uint32_t trunk = read_free_list(small.tables().volume.pages()).trunks.at(0) - 1;
  const PageRef lost = small.tables().volume.pages().map().find(trunk);
  for (const MemberPtr& member : small.store().roster.all()) {
    small.host.poke(member->path(), member->metadata_offset(lost.place).value(),
                    noise(1, kPageBytes));
  }
  small.open();
  PageStore& pages = small.tables().volume.pages();
  ASSERT_FALSE(read_page(pages, trunk + 1));
  // Opening has read the root of the segments. This stands for its loss once it has left the cache.
  pages.write(3, Bytes(kPageBytes).data());
  small.reopen();
  EXPECT_EQ(small.store().segments.select(&SegmentRecord::matters).size(), segments);
  EXPECT_TRUE(view_of(small.files()) == view);
}

TEST(LostPages, APlainMountThatNeedsALostPageNamesTheRepair) {
  const Specimen specimen(100, 20);
  const std::unique_ptr<SimulatedHost> host = specimen.without({specimen.by_number[0]});
  try {
    const Pool pool(*host, {.disks = specimen.small.disks, .threads = false});
    FAIL();
  } catch (const Error& error) {
    EXPECT_NE(std::string(error.what()).find("fsck -y"), std::string::npos) << error.what();
  }
  EXPECT_EQ(Pool(*host, specimen.for_rescue()).status().state, State::kDamaged);
}

TEST(LostPages, ThePoolStaysDamagedAndTakesANewDisk) {
  const Specimen specimen(600, 20);
  const std::unique_ptr<SimulatedHost> host = specimen.without(specimen.pages_with("file455-"));
  OpenOptions options{.disks = specimen.small.disks, .threads = false};
  {
    Pool pool(*host, options);
    EXPECT_EQ(pool.run({.kind = JobRequest::Kind::kScrub}).verdict, JobReport::Verdict::kDamaged);
    EXPECT_EQ(errno_of([&] { pool.files().tree().unlink(kRootInode, "large"); }), EROFS);
  }
  host->unplug(options.disks[0]);
  host->add_disk("/disks/new", {.capacity = 48 * kMiB});
  {
    Pool pool(*host, options);
    EXPECT_EQ(pool.status().state, State::kDamaged);
    EXPECT_GT(pool.status().lost_metadata_pages, 0U);
    pool.run(
        {.kind = JobRequest::Kind::kReplace, .member = options.disks[0], .disks = {"/disks/new"}});
    EXPECT_EQ(pool.status().members.back().state, MemberStatus::State::kOnline);
    EXPECT_EQ(pool.status().members.size(), 4U);
    EXPECT_EQ(pool.status().state, State::kDamaged);
    pool.close();
  }
  options.disks[0] = "/disks/new";
  EXPECT_EQ(expect_repair(*host, options, specimen.view).vanished, 0U);
}

TEST(LostPages, AChangeThatMeetsOneIsKnownAtTheNextMount) {
  Specimen specimen(600, 20);
  specimen.change([](SmallPool&) {});
  const std::unique_ptr<SimulatedHost> host = specimen.without({specimen.by_number[8]});
  const OpenOptions options{.disks = specimen.small.disks, .threads = false};
  EXPECT_EQ(errno_of([&] { Pool(*host, options).files().tree().unlink(kRootInode, "large"); }),
            EIO);
  EXPECT_EQ(Pool(*host, options).status().state, State::kDamaged);
}

TEST(LostPages, NothingIsGivenUpWhileAnAbsentMemberMayHaveIt) {
  const Specimen specimen(600, 20);
  const std::string away = specimen.small.disks[3];
  for (const auto& lost : {specimen.pages_with("file455-"), std::vector{specimen.by_number[2]}}) {
    const std::unique_ptr<SimulatedHost> host = specimen.without(lost);
    for (const PageRef& ref : lost) {
      const std::uint64_t offset = specimen.members[3]->metadata_offset(ref.place).value();
      host->poke(away, offset, specimen.small.host.peek(away, offset, kPageBytes));
    }
    host->unplug(away);
    const int error = errno_of([&] {
      Pool pool(*host, specimen.for_repair());
      EXPECT_EQ(pool.run({.repair = true}).verdict, JobReport::Verdict::kDamaged);
      pool.close();
    });
    EXPECT_EQ(error, lost.size() == 1 ? EIO : 0);
    host->plug(away);
    EXPECT_TRUE(expect_repair(*host, specimen.for_repair(), specimen.view).view == specimen.view);
  }
}

TEST(LostPages, AHotSpareGivesUpNoMemberThatMayHaveThem) {
  Specimen specimen(600, 20);
  specimen.change([](SmallPool& small) {
    small.pool->administer({AdminRequest::Kind::kAddSpare, small.blank_disk(64)});
  });
  const std::string away = specimen.small.disks[3];
  const std::vector<PageRef> lost = specimen.pages_with("file455-");
  for (const bool seen_before : {true, false}) {
    const std::unique_ptr<SimulatedHost> host = specimen.without(lost);
    for (const PageRef& ref : lost) {
      const std::uint64_t offset = specimen.members[3]->metadata_offset(ref.place).value();
      host->poke(away, offset, specimen.small.host.peek(away, offset, kPageBytes));
    }
    host->unplug(away);
    {
      Pool pool(*host, {.disks = specimen.small.disks, .threads = false});
      if (seen_before) {
        pool.run({});
      }
      host->pass_time(std::chrono::nanoseconds(std::chrono::hours(1)).count());
      while (pool.upkeep()) {
      }
      EXPECT_EQ(pool.run({.repair = true}).verdict, JobReport::Verdict::kDamaged);
      pool.close();
    }
    host->plug(away);
    EXPECT_TRUE(expect_repair(*host, specimen.for_repair(), specimen.view).view == specimen.view);
  }
}

TEST(LostPages, AMemberThatIsNamedAsASpareGivesUpNoOther) {
  const Specimen specimen(600, 20);
  const std::string away = specimen.small.disks[3];
  const PageRef lost = specimen.by_number[2];
  const std::unique_ptr<SimulatedHost> host = specimen.without({lost});
  const std::uint64_t offset = specimen.members[3]->metadata_offset(lost.place).value();
  host->poke(away, offset, specimen.small.host.peek(away, offset, kPageBytes));
  host->unplug(away);
  OpenOptions options = specimen.for_repair();
  options.fsck = {.repair = true, .disks = {specimen.small.disks[0]}};
  const std::uint64_t changes = host->total_counters().changes;
  EXPECT_NE(errno_of([&] { Pool(*host, options).run(options.fsck); }), 0);
  EXPECT_EQ(host->total_counters().changes, changes);
  host->plug(away);
  const Outcome outcome = expect_repair(*host, specimen.for_repair(), specimen.view);
  EXPECT_TRUE(outcome.view == specimen.view);
}

TEST(LostPages, AScrubWritesAnewWhatIsStillInMemory) {
  const Specimen specimen(600, 20);
  const std::unique_ptr<SimulatedHost> host = specimen.without({});
  {
    Pool pool(*host, specimen.for_repair());
    pool.run({});
    const PageMap& map = pool.files().tables().volume.pages().map();
    for (const PageRef& ref : map.written_after(0)) {
      for (const MemberPtr& member : specimen.members) {
        host->poke(member->path(), member->metadata_offset(ref.place).value(),
                   noise(1, kPageBytes));
      }
    }
    EXPECT_EQ(pool.run({.kind = JobRequest::Kind::kScrub}).verdict, JobReport::Verdict::kCorrected);
  }
  const Outcome outcome = expect_repair(*host, specimen.for_repair(), specimen.view);
  EXPECT_EQ(outcome.report.verdict, JobReport::Verdict::kClean);
  EXPECT_TRUE(outcome.view == specimen.view);
}

TEST(LostPages, APowerCutAnywhereInARepairLeavesItToBeDoneAgain) {
  const Specimen specimen(200, 20);
  const Bytes large = specimen.view.at("/large").content.value();
  std::vector<PageRef> lost = specimen.pages_with(text_of(ByteView(large).last(9000).first(16)));
  for (const PageRef& ref : specimen.pages_with("file155-")) {
    lost.push_back(ref);
  }
  const std::unique_ptr<SimulatedHost> host = specimen.without(lost);
  std::vector<std::unique_ptr<SimulatedHost>> cuts;
  host->watch([&](const std::string& path, const Request& request) {
    if (request.op == Request::Op::kFlush && path == specimen.small.disks[0]) {
      cuts.push_back(host->fork(cuts.size()));
    }
  });
  Pool(*host, specimen.for_repair()).run({.repair = true});
  ASSERT_GE(cuts.size(), 4U);
  for (const std::unique_ptr<SimulatedHost>& cut : cuts) {
    cut->cut_power();
    cut->restore_power();
    expect_true_rescue(specimen, *cut);
    EXPECT_EQ(expect_repair(*cut, specimen.for_repair(), specimen.view).vanished, 0U);
  }
}

TEST(LostPages, APoolThatIsFullOfDataAndNamesCanBeRepaired) {
  SmallPool small({16, 16, 16}, 1);
  for (unsigned i = 0; i < 500; ++i) {
    small.put("VICTIM" + std::to_string(i), noise(i, 100));
  }
  small.fill(small.make("ballast"));
  unsigned names = 0;
  until_full([&] { small.make(std::string(200, 'n') + std::to_string(++names)); });
  const View view = view_of(small.files());
  small.pool->close();
  small.pool.reset();
  for (const std::string& disk : small.disks) {
    for (const std::uint64_t offset : small.host.written_blocks(disk)) {
      if (text_of(small.host.peek(disk, offset, kPageBytes)).find("VICTIM250") !=
          std::string::npos) {
        small.host.poke(disk, offset, noise(offset, kPageBytes));
      }
    }
  }
  small.open();
  EXPECT_EQ(small.fsck(true).verdict, JobReport::Verdict::kCorrected);
  EXPECT_TRUE(is_sound(small, 3));
  EXPECT_EQ(view_of(small.files()).size(), view.size() + 1);
}

TEST(LostPages, ACheckThatWritesNothingStillMakesLostFilesShowInTheStatus) {
  SmallPool small({16, 16, 16}, 1);
  small.put("file", noise(1, 3 * kMiB));
  small.tables().volume.commit();
  for (const LayoutPtr layout = small.store().segments.select(&SegmentRecord::matters)[0].layout;
       const Column& column : layout->columns) {
    small.host.poke(column.place.member->path(), column.place.offset(), noise(2, 64 * kKiB));
  }
  EXPECT_EQ(small.fsck().lost_files.size(), 1U);
  small.reopen();
  EXPECT_EQ(small.pool->status().state, State::kDamaged);
}

}  // namespace
}  // namespace ldpcfs
