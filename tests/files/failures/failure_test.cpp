// Fails each step of each operation in turn. Whatever fails, the pool must show the state before
// the operation or the one after it, or else give EIO; and it must commit nothing in between.
//
// A seeded sample of the steps is taken unless LDPCFS_LONG_TESTS is set.
#include <fmt/core.h>
#include <gtest/gtest.h>

#include <cstdlib>
#include <numeric>

#include "fs/files/audit.h"
#include "fs/files/relocator.h"
#include "tests/files/failures/injection.h"
#include "tests/files/failures/view.h"
#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kSampledSteps = 12;
constexpr std::uint64_t kSeed = 1;

constexpr InodeId kDirectory{2};
constexpr InodeId kStriped{3};
constexpr InodeId kOther{4};
constexpr InodeId kSymlink{5};
// Made by begin_unsaved_work(), and by an operation.
constexpr InodeId kLastInode{7};

struct Operation {
  const char* name;
  void (*run)(Filesystem& files);
};

// Static, so that making them is not among the steps that fail.
const Bytes kPayload = noise(7, 3 * kBlockBytes);
const Bytes kStripePayload = noise(9, 300 * kKiB);
const std::string kLongValue(20000, 'v');

void make_file(Filesystem& files, std::string_view name, const NewFile& file) {
  files.tree().forget(files.tree().create(kDirectory, name, file, {}).inode, 1);
}

// Bytes that earlier calls have written leave the tail for the members.
void fill_stripe(Filesystem& files) {
  files.contents().write(kOther, 60000, kStripePayload);
  files.tables().store.writer.drain();
}

void relocate(Filesystem& files) {
  Tables& tables = files.tables();
  std::unique_lock lock = tables.view();
  const SegmentId segment = tables.extents.overlapping(kStriped, 0, 1).at(0).segment;
  lock.unlock();
  tables.store.writer.close();
  Relocator relocator(tables, segment, Purpose::kCleaner, {}, Relocator::Demand::kOwnCode);
  while (relocator.step()) {
  }
}

void audit_without_mending(Filesystem& files) {
  FileLosses losses;
  for (const Flaw& flaw : audit(files.tables(), losses)) {
    EXPECT_FALSE(flaw.mend) << "fsck would change a sound pool: " << flaw.description;
  }
  EXPECT_TRUE(losses.empty());
}

// clang-format off
const std::vector<Operation> kOperations = {
    {"read", [](Filesystem& f) { f.contents().read(kStriped, 0, kGiB); }},
    {"seek", [](Filesystem& f) { f.contents().seek(kStriped, 0, Seek::kHole); }},
    {"getxattr", [](Filesystem& f) { f.properties().get_xattr(kOther, "user.long"); }},
    {"readlink", [](Filesystem& f) { f.tree().read_link(kSymlink); }},
    {"lookup", [](Filesystem& f) { f.tree().lookup(kDirectory, "link"); }},
    {"list", [](Filesystem& f) { f.tree().list(kDirectory, 0, 99, [](auto&) { return true; }); }},
    {"statfs", [](Filesystem& f) { f.space(); }},
    {"audit", audit_without_mending},
    {"overwrite", [](Filesystem& f) { f.contents().write(kStriped, 1000, kPayload); }},
    {"append", [](Filesystem& f) { f.contents().write(kOther, 50000, kPayload); }},
    {"fill a stripe", fill_stripe},
    {"punch", [](Filesystem& f) { f.contents().zero(kStriped, 100, 9000, true); }},
    {"clone", [](Filesystem& f) { f.contents().clone(kStriped, 0, kOther, 10, 20000); }},
    {"truncate", [](Filesystem& f) { f.properties().change(kStriped, {.uid = 5, .size = 5000}); }},
    {"setxattr", [](Filesystem& f) { f.properties().set_xattr(kStriped, "user.a", kLongValue, {}, false); }},
    {"removexattr", [](Filesystem& f) { f.properties().remove_xattr(kOther, "user.long"); }},
    {"mkdir", [](Filesystem& f) { make_file(f, "new", {S_IFDIR | 0755}); }},
    {"symlink", [](Filesystem& f) { make_file(f, "new", {S_IFLNK, 0, "there"}); }},
    {"link", [](Filesystem& f) { f.tree().link(kOther, kDirectory, "new"); }},
    {"unlink", [](Filesystem& f) { f.tree().unlink(kRootInode, "other"); }},
    {"rename", [](Filesystem& f) { f.tree().rename(kDirectory, "striped", kRootInode, "other", RenameMode::kReplace); }},
    {"relocate", relocate},
    {"sync", [](Filesystem& f) { f.sync(); }},
    {"commit", [](Filesystem& f) { f.tables().volume.commit(); }},
};
// clang-format on

View view_of(Filesystem& files) {
  return {files, kLastInode, {"striped", "other", "new", "unsaved"}};
}

void populate(SmallPool& small) {
  Filesystem& files = small.files();
  small.make("directory", S_IFDIR | 0755);
  small.make("striped", S_IFREG | 0644, kDirectory);
  for (const std::uint64_t block : {0, 2, 1, 4, 3, 7}) {
    files.contents().write(kStriped, block * kBlockBytes, noise(block, kBlockBytes));
  }
  small.put("other", noise(8, 6000));
  files.properties().set_xattr(kOther, "user.long", kLongValue, {}, false);
  make_file(files, "link", {S_IFLNK, 0, "striped"});
  small.pool->close();
  small.pool.reset();
}

// Rows in SQLite's transaction, and inodes and segments that are ahead of their rows.
void begin_unsaved_work(Filesystem& files) {
  make_file(files, "unsaved", {S_IFREG | 0600});
  files.properties().set_xattr(kDirectory, "user.unsaved", "1", {}, false);
  files.contents().write(kOther, 5000, kPayload);
  files.contents().write(kStriped, 5 * kBlockBytes, ByteView(kPayload).first(kBlockBytes));
}

struct Conditions {
  bool unsaved;
  bool starved;
  bool lasting;
};

// A pool on a copy of the disks.
class Trial {
 public:
  Trial(const SmallPool& original, const Conditions& conditions)
      : host_(original.host.fork(1)), disks_(original.disks) {
    open();
    if (conditions.starved) {
      starve_page_cache();
    }
    if (conditions.unsaved) {
      begin_unsaved_work(files());
    }
  }

  // As after a crash of the process.
  void open() {
    pool_.reset();
    pool_.emplace(*host_, OpenOptions{.disks = disks_, .threads = false});
  }

  Pool& pool() {
    return pool_.value();
  }

  Filesystem& files() {
    return pool().files();
  }

 private:
  std::unique_ptr<SimulatedHost> host_;
  std::vector<std::string> disks_;
  std::optional<Pool> pool_;
};

// What a run without a failure shows.
struct States {
  View committed;
  View before;
  View after;
};

class Failure : public testing::TestWithParam<Mishap> {
 protected:
  Failure() {
    install_hooks();
    populate(original_.emplace(std::vector<std::uint64_t>{32, 32}, 1));
  }

  const SmallPool& original() const {
    return original_.value();
  }

  std::vector<std::uint64_t> choose(std::uint64_t steps, std::size_t sample) {
    std::vector<std::uint64_t> chosen(steps);
    std::iota(chosen.begin(), chosen.end(), 0);
    if (std::getenv("LDPCFS_LONG_TESTS") == nullptr && steps > sample) {
      dice_.shuffle(chosen);
      chosen.resize(sample);
    }
    return chosen;
  }

  void fail_each_step(const Operation& operation, const Conditions& conditions) {
    Trial clean(original(), conditions);
    std::uint64_t steps = 0;
    {
      const Injection counter(GetParam(), UINT64_MAX, false);
      operation.run(clean.files());
      steps = counter.steps();
    }
    if (steps == 0) {
      return;
    }
    const States states{view_of(Trial(original(), {}).files()),
                        view_of(Trial(original(), conditions).files()), view_of(clean.files())};
    ASSERT_EQ(states.committed.unanswered + states.before.unanswered + states.after.unanswered, 0U);
    for (const std::uint64_t step : choose(steps, kSampledSteps)) {
      SCOPED_TRACE(fmt::format("{}, step {} of {}; unsaved {}, starved {}, lasting {}",
                               operation.name, step, steps, conditions.unsaved, conditions.starved,
                               conditions.lasting));
      ASSERT_NO_FATAL_FAILURE(fail_step(operation, conditions, step, states));
    }
  }

  void fail_step(const Operation& operation, const Conditions& conditions, std::uint64_t step,
                 const States& states) {
    Trial trial(original(), conditions);
    bool done = false;
    try {
      const Injection injection(GetParam(), step, conditions.lasting);
      operation.run(trial.files());
      done = true;
    } catch (const Error& error) {
      ASSERT_TRUE(error.code() == EIO || error.code() == ENOMEM) << error.what();
    } catch (const std::bad_alloc&) {
      ASSERT_EQ(GetParam(), Mishap::kHeapMemory);
    }
    const View seen = view_of(trial.files());
    const View& state = done || seen.agrees_with(states.after) ? states.after : states.before;
    ASSERT_TRUE(seen.agrees_with(state));

    const bool stopped = !trial.pool().status().failure.empty();
    ++(stopped ? stopped_ : survived_);
    if (stopped) {
      ASSERT_EQ(errno_of([&] { trial.pool().close(); }), EIO);
    } else {
      ASSERT_EQ(seen.unanswered, 0U);
      // Gives the next commit a row to write, whatever else there is.
      trial.files().properties().change(kRootInode, {.mtime = Time{1}});
      trial.files().sync();
    }
    check_disks(trial, stopped ? std::vector{&states.committed, &states.before, &states.after}
                               : std::vector{&state});
  }

  static void check_disks(Trial& trial, const std::vector<const View*>& allowed) {
    trial.open();
    const View kept = view_of(trial.files());
    ASSERT_EQ(kept.unanswered, 0U);
    ASSERT_TRUE(std::any_of(allowed.begin(), allowed.end(), [&](const View* state) {
      return static_cast<bool>(kept.agrees_with(*state));
    })) << kept.agrees_with(*allowed.front()).message();
    FileLosses losses;
    for (const Flaw& flaw : audit(trial.files().tables(), losses)) {
      FAIL() << flaw.description;
    }
  }

  void sweep(const Conditions& conditions) {
    for (const Operation& operation : kOperations) {
      fail_each_step(operation, conditions);
    }
    EXPECT_GT(stopped_ + survived_, 0U);
    RecordProperty("stopped", static_cast<int>(stopped_));
    RecordProperty("survived", static_cast<int>(survived_));
  }

  Dice dice_{kSeed};
  unsigned stopped_ = 0;
  unsigned survived_ = 0;

 private:
  std::optional<SmallPool> original_;
};

TEST_P(Failure, WithAllCommitted) {
  sweep({.unsaved = false, .starved = true, .lasting = false});
}

TEST_P(Failure, WithUnsavedChanges) {
  sweep({.unsaved = true, .starved = false, .lasting = false});
}

TEST_P(Failure, WithUnsavedChangesPartlyWrittenOut) {
  sweep({.unsaved = true, .starved = true, .lasting = false});
}

TEST_P(Failure, ThatLasts) {
  sweep({.unsaved = true, .starved = true, .lasting = true});
}

TEST_P(Failure, WhileOpening) {
  const View committed = view_of(Trial(original(), {}).files());
  for (const bool read_only : {false, true}) {
    const auto open = [&](std::uint64_t step) {
      const std::unique_ptr<SimulatedHost> host = original().host.fork(1);
      const OpenOptions options{
          .disks = original().disks, .read_only = read_only, .threads = false};
      std::optional<Pool> pool;
      std::uint64_t steps = 0;
      try {
        const Injection injection(GetParam(), step, false);
        pool.emplace(*host, options);
        steps = injection.steps();
      } catch (const std::exception&) {
        pool.emplace(*host, options);
      }
      const View seen = view_of(pool->files());
      EXPECT_TRUE(seen.agrees_with(committed)) << "step " << step;
      // A read-only pool does without a tail that it cannot read, but not for want of memory.
      const bool memory = GetParam() == Mishap::kSqliteMemory || GetParam() == Mishap::kHeapMemory;
      EXPECT_TRUE(seen.unanswered == 0 || (read_only && !memory)) << "step " << step;
      return steps;
    };
    for (const std::uint64_t step : choose(open(UINT64_MAX), 4 * kSampledSteps)) {
      open(step);
      ++survived_;
    }
  }
  RecordProperty("survived", static_cast<int>(survived_));
}

std::string name_of_mishap(const testing::TestParamInfo<Mishap>& info) {
  const std::array names = {"SqliteMemory", "HeapMemory", "Interrupt", "LostPage",
                            "ReadError",    "WriteError", "Full"};
  return names.at(info.index);
}

INSTANTIATE_TEST_SUITE_P(Each, Failure,
                         testing::Values(Mishap::kSqliteMemory, Mishap::kHeapMemory,
                                         Mishap::kInterrupt, Mishap::kLostPage, Mishap::kReadError,
                                         Mishap::kWriteError, Mishap::kFull),
                         name_of_mishap);

// Fails the first allocation of a query.
int query_without_memory(SmallPool& small) {
  return errno_of([&] {
    const Injection injection(Mishap::kSqliteMemory, 0, true);
    small.files().properties().get_xattr(kOther, "user.long");
  });
}

TEST(QueryWithoutMemory, CostsOnlyItselfIfAllIsSaved) {
  install_hooks();
  SmallPool small({32, 32}, 1);
  populate(small);
  small.open();
  small.files().properties().get(kOther);
  EXPECT_EQ(query_without_memory(small), ENOMEM);
  small.files().contents().write(kOther, 0, kPayload);
  small.reopen();
  EXPECT_EQ(small.get(kOther), kPayload);
}

TEST(QueryWithoutMemory, StopsThePoolIfItLosesChanges) {
  install_hooks();
  SmallPool small({32, 32}, 1);
  populate(small);
  small.open();
  small.files().contents().write(kOther, 0, kPayload);
  EXPECT_EQ(query_without_memory(small), EIO);
  EXPECT_EQ(errno_of([&] { small.get(kOther); }), EIO);
  EXPECT_EQ(errno_of([&] { small.files().sync(); }), EIO);
  EXPECT_NE(small.pool->status().failure.find("out of memory"), std::string::npos);
  EXPECT_EQ(errno_of([&] { small.fsck(true); }), EIO);
  small.open();
  EXPECT_EQ(small.get(kOther), noise(8, 6000));
}

}  // namespace
}  // namespace ldpcfs
