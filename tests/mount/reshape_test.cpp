// add, remove, replace and convert, on a mounted pool and on an unmounted one.
#include "tests/mount/common.h"

namespace ldpcfs::test {
namespace {

// The parameter says whether the pool is mounted while the command runs.
class Reshape : public MountTest, public testing::WithParamInterface<bool> {
 protected:
  static FileSet fill(TestPool& pool, std::uint64_t bytes = 12 * kMiB) {
    FileSet files = mount_and_fill(pool, bytes);
    pool.unmount();
    return files;
  }

  static void begin(TestPool& pool) {
    if (GetParam()) {
      pool.mount();
    }
  }

  static void end(TestPool& pool, unsigned tolerance) {
    EXPECT_EQ(pool.state(), "healthy");
    EXPECT_EQ(pool.tolerance(), tolerance);
    EXPECT_EQ(pool.status()["members"].items().size(), pool.members().size());
    EXPECT_TRUE(succeeds(pool.command("fsck")));
    if (GetParam()) {
      pool.unmount();
    }
  }
};

INSTANTIATE_TEST_SUITE_P(While, Reshape, testing::Bool(),
                         [](const auto& test) { return test.param ? "Mounted" : "Unmounted"; });

TEST_P(Reshape, AddGivesRoomAndAMemberThatCanNameEveryFile) {
  TestPool pool(*this, 3, {"--size", "64M"});
  const FileSet files = fill(pool);
  begin(pool);
  const std::uint64_t before = pool.status()["capacity"].number();
  EXPECT_TRUE(refuses(pool.command("add", {"--disk", pool.member(1)}), "already a member"));
  const Outcome added = pool.command("add", {"--disk", directory("new"), "--size", "64M"});
  ASSERT_TRUE(succeeds(added));
  EXPECT_TRUE(contains(added.err, "share the same device"));
  pool.members().push_back(path("new"));
  EXPECT_GT(pool.status()["capacity"].number(), before + 32 * kMiB);
  end(pool, 1);

  for (const unsigned index : {0, 1, 2}) {
    pool.wipe(index);
  }
  pool.mount("rescue");
  for (const auto& [name, size] : files.sizes()) {
    EXPECT_EQ(std::filesystem::file_size(pool.at(name)), size);
  }
}

TEST_P(Reshape, ReplaceUsesWhatTheOldDiskCanStillRead) {
  TestPool pool(*this, 4, {"--parity", "1", "--code", "rs"});
  const FileSet files = fill(pool);
  // With the old disk left out, the bad blocks of the other would be beyond repair.
  const auto block = [](std::uint64_t offset) {
    return offset / kBlockBytes;
  };
  corrupt_blocks(pool.member(1), [&](std::uint64_t at) { return block(at) % 16 == 3; });
  corrupt_blocks(pool.member(2), [&](std::uint64_t at) { return block(at) % 16 == 9; });
  begin(pool);
  const Report report =
      pool.report("replace", {"--disk", pool.member(1), "--with", directory("new")});
  EXPECT_TRUE(report["lost_files"].texts().empty());
  pool.members()[1] = path("new");
  EXPECT_TRUE(succeeds(pool.command("scrub")));
  end(pool, 1);
  EXPECT_TRUE(intact_without(pool, files, {0}));
}

TEST_P(Reshape, ReplaceRebuildsOnlyWhatIsLiveAndTakesAMembersId) {
  TestPool pool(*this, 5, {"--size", "128M"});
  FileSet files = mount_and_fill(pool, 6 * kMiB);
  files.write(pool.mount_point(), "dead", 96 * kMiB);
  files.remove(pool.mount_point(), "dead");
  pool.unmount();
  const std::string id = pool.member_status(pool.member(3))["id"].text();
  pool.wipe(3);
  begin(pool);
  EXPECT_TRUE(refuses(pool.command("replace", {"--disk", path("typo"), "--with", directory("new")}),
                      path("typo")));
  EXPECT_TRUE(std::filesystem::is_empty(path("new")));
  const Report report = pool.report("replace", {"--disk", id, "--with", path("new")});
  EXPECT_LT(report["bytes_rebuilt"].number(), 16 * kMiB);
  pool.members()[3] = path("new");
  end(pool, 2);
  EXPECT_TRUE(intact_without(pool, files, {0, 1}));
}

TEST_P(Reshape, RemoveKeepsTheParityOnTheRest) {
  TestPool pool(*this, 6);
  const FileSet files = fill(pool);
  pool.wipe(5);
  begin(pool);
  for (const unsigned index : {5, 4}) {
    ASSERT_TRUE(succeeds(pool.command("remove", {"--disk", pool.member(index) + "/"})));
    pool.members().pop_back();
  }
  end(pool, 2);
  EXPECT_TRUE(intact_without(pool, files, {0, 3}));
}

TEST_P(Reshape, RemoveAndConvertAreRefusedUpFrontIfTheDataOrTheParityCannotBeHeld) {
  TestPool narrow(*this, 3, {"--parity", "2"}, "narrow");
  begin(narrow);
  EXPECT_TRUE(refuses(narrow.command("remove", {"--disk", narrow.member(0)}), "parity"));
  EXPECT_TRUE(refuses(narrow.command("convert", {"--parity", "3"}), "parity"));
  EXPECT_TRUE(refuses(narrow.command("convert", {"--code", "nonesuch"}), "unknown family"));
  end(narrow, 2);

  TestPool full(*this, 3, {"--size", "32M"}, "full");
  fill(full, full.status()["available"].number() * 3 / 4);
  begin(full);
  EXPECT_TRUE(exits(full.command("remove", {"--disk", full.member(0)}), 1));
  EXPECT_TRUE(exits(full.command("convert", {"--parity", "2"}), 1));
  EXPECT_EQ(full.status()["bytes_moved"].number(), 0U);
  EXPECT_TRUE(full.status()["jobs"].items().empty());
  end(full, 1);
}

TEST_P(Reshape, ConvertChangesTheCodeAndTheParity) {
  TestPool pool(*this, 6, {"--code", "rs", "--parity", "1"});
  const FileSet files = fill(pool);
  begin(pool);
  EXPECT_GE(pool.report("convert", {"--code", "ldpc"})["bytes_moved"].number(), 10 * kMiB);
  EXPECT_EQ(pool.status()["code"].text(), "ldpc");
  EXPECT_EQ(pool.tolerance(), 1U);
  ASSERT_TRUE(succeeds(pool.command("convert", {"--parity", "3"})));
  end(pool, 3);
  EXPECT_TRUE(intact_without(pool, files, {0, 2, 4}));
}

TEST_P(Reshape, FullParityIsRestoredWithNoSpare) {
  for (const std::string verb : {"fsck", "convert"}) {
    TestPool pool(*this, 6, {}, verb);
    const FileSet files = fill(pool);
    pool.wipe(0);
    begin(pool);
    EXPECT_EQ(pool.tolerance(), 1U);
    const Outcome outcome = pool.command(verb, verb == "fsck" ? Words{"-y"} : Words{});
    // fsck keeps the member listed, and convert drops it.
    EXPECT_TRUE(exits(outcome, verb == "fsck" ? 4 : 0));
    EXPECT_EQ(pool.tolerance(), 2U);
    EXPECT_TRUE(std::filesystem::is_empty(pool.member(0)));
    if (GetParam()) {
      pool.unmount();
    }
    EXPECT_TRUE(intact_without(pool, files, {1, 2}));
  }
}

// All 35 at full size, and otherwise every fifth.
std::vector<std::vector<std::size_t>> triples_of_seven() {
  std::vector<std::vector<std::size_t>> triples;
  unsigned seen = 0;
  for (std::size_t first = 0; first < 7; ++first) {
    for (std::size_t second = first + 1; second < 7; ++second) {
      for (std::size_t third = second + 1; third < 7; ++third) {
        if (++seen % sized(5, 1) == 0) {
          triples.push_back({first, second, third});
        }
      }
    }
  }
  return triples;
}

using Years = MountTest;

TEST_F(Years, DeleteReplaceAddConvertRemoveUnderLoadThenLoseThree) {
  TestPool pool(*this, 6, {"--parity", "2", "--size", full_size() ? "2G" : "256M"});
  const FileSet files = mount_and_fill(pool, sized(24 * kMiB, kGiB));
  WriteLoad load(pool.at("load"), 5);
  const auto step = [&](const std::string& verb, const Words& arguments, unsigned tolerance) {
    load.await_changes(10);
    pool.report(verb, arguments);
    EXPECT_EQ(pool.tolerance(), tolerance) << verb;
  };
  load.start();
  load.await_changes(10);
  std::filesystem::remove_all(pool.member(2));
  step("replace", {"--disk", pool.member(2), "--with", directory("new")}, 2);
  pool.members()[2] = path("new");
  for (const char* name : {"seventh", "eighth"}) {
    step("add", {"--disk", directory(name), "--size", full_size() ? "2G" : "256M"}, 2);
    pool.members().push_back(path(name));
  }
  step("convert", {"--parity", "3"}, 3);
  step("remove", {"--disk", pool.member(0)}, 3);
  pool.members().erase(pool.members().begin());
  load.await_changes(10);
  EXPECT_TRUE(load.stop());
  EXPECT_TRUE(succeeds(pool.command("fsck")));
  pool.unmount();

  for (const std::vector<std::size_t>& lost : triples_of_seven()) {
    SCOPED_TRACE(testing::PrintToString(lost));
    Words rest;
    for (std::size_t index = 0; index < 7; ++index) {
      if (std::count(lost.begin(), lost.end(), index) == 0) {
        rest.push_back(pool.member(index));
      }
    }
    pool.mount_from(rest, "ro");
    EXPECT_TRUE(files.intact(pool.mount_point()));
    EXPECT_TRUE(load.intact());
    pool.unmount();
  }
}

}  // namespace
}  // namespace ldpcfs::test
