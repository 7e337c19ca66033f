#include "tests/support/pool_checks.h"

namespace ldpcfs {
namespace {

JobReport trim_small_pool(SmallPool& small, const JobObserver& observer = {}) {
  return small.pool->run({.kind = JobRequest::Kind::kTrim}, observer);
}

void delete_and_sync(SmallPool& small, const std::string& name) {
  small.files().tree().unlink(kRootInode, name);
  small.files().sync();
}

TEST(Trimming, FreeZonesAreDiscardedByItAloneAndTheRestIsKept) {
  SmallPool small({32, 32, 32}, 1, "ldpc", {.block_device = true});
  unsigned releases = 0;
  small.host.watch([&](const std::string&, const Request& request) {
    releases += request.op == Request::Op::kRelease ? 1 : 0;
  });
  const Bytes bytes = noise(1, 3 * kMiB);
  const InodeId file = small.put("kept", bytes);
  small.put("gone", Bytes(30 * kMiB));
  delete_and_sync(small, "gone");
  small.reopen();
  EXPECT_EQ(releases, 0U);
  const std::uint64_t available = small.pool->status().available;
  const JobReport report = trim_small_pool(small);
  small.host.watch(nullptr);
  EXPECT_GT(report.bytes_trimmed, 3 * 24 * kMiB);
  EXPECT_TRUE(report.problems.empty());
  EXPECT_LT(small.host.written_blocks(small.disks[0]).size() * kBlockBytes, 4 * kMiB);
  EXPECT_EQ(small.pool->status().available, available);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Trimming, AZoneIsHeldWhileItIsDiscardedAndOneThatIsUsedMeanwhileIsLeft) {
  SmallPool small({32, 32, 32}, 1, "ldpc", {.block_device = true});
  Store& store = small.store();
  const MemberPtr last = store.roster.all().back();
  std::vector<Placement> used;
  unsigned releases = 0;
  small.host.watch([&](const std::string& path, const Request& request) {
    if (request.op != Request::Op::kRelease) {
      return;
    }
    if (releases++ == 0) {
      // Freed by a commit that the root to fall back on does not have.
      used.push_back(store.allocator.reserve(last, 1).take());
      store.allocator.release(used);
    }
    if (path == last->path()) {
      used.push_back(store.allocator.reserve(last, 1).take());
      for (const Placement& zone : used) {
        EXPECT_GE(zone.offset() - request.offset, request.length);
      }
    }
  });
  trim_small_pool(small);
  small.host.watch(nullptr);
  EXPECT_GT(used.size(), 2U);
}

TEST(Trimming, ANewRootIsDurableBeforeTheFirstDiscard) {
  SmallPool small({32, 32, 32}, 1, "ldpc", {.block_device = true});
  small.put("gone", Bytes(8 * kMiB));
  delete_and_sync(small, "gone");
  small.tables().volume.commit();
  // After a crash nothing says whether the root before this one names the file's zones.
  small.open();
  const Generation opened = small.store().roster.state().root.top.generation;
  Generation at_first_discard = 0;
  small.host.watch([&](const std::string&, const Request& request) {
    if (request.op == Request::Op::kRelease && at_first_discard == 0) {
      at_first_discard = small.store().roster.state().root.top.generation;
    }
  });
  trim_small_pool(small);
  small.host.watch(nullptr);
  EXPECT_GT(at_first_discard, opened);
}

TEST(Trimming, WritersGoOnMeanwhile) {
  SmallPool small({32, 32, 32}, 1, "ldpc", {.block_device = true});
  const InodeId file = small.make("file");
  Bytes bytes;
  trim_small_pool(small, [&](const JobStatus&) {
    const Bytes more = noise(bytes.size(), 900 * kKiB);
    small.files().contents().write(file, bytes.size(), more);
    bytes.insert(bytes.end(), more.begin(), more.end());
    return true;
  });
  EXPECT_GT(bytes.size(), 4 * kMiB);
  EXPECT_TRUE(survives_any(1, small, file, bytes));
  EXPECT_TRUE(is_sound(small, 3));
}

TEST(Trimming, ADiskThatCannotIsSkippedAndOneThatHangsIsTakenOut) {
  SmallPool small({32, 32, 32, 32}, 2);
  small.disks.push_back(small.blank_disk(32, {.block_device = true, .punches = false}));
  small.pool->run({.kind = JobRequest::Kind::kAdd, .disks = {small.disks.back()}});
  JobReport report = trim_small_pool(small);
  ASSERT_EQ(report.problems.size(), 1U);
  EXPECT_TRUE(
      mentions(report.problems[0], small.disks.back() + ": skipped, since the disk takes no"));
  EXPECT_EQ(report.errors_found, 0U);
  EXPECT_GT(report.bytes_trimmed, 4 * 24 * kMiB);
  EXPECT_LT(report.bytes_trimmed, 4 * 32 * kMiB);

  small.host.watch([&](const std::string& path, const Request& request) {
    if (request.op == Request::Op::kRelease && path == small.disks[1]) {
      small.host.hang(path);
    }
  });
  report = trim_small_pool(small);
  small.host.watch(nullptr);
  EXPECT_EQ(report.errors_found, 1U);
  EXPECT_TRUE(mentions(report.problems.at(0), small.disks[1] + ": trimming failed"));
  EXPECT_GT(report.bytes_trimmed, 3 * 24 * kMiB);
  EXPECT_EQ(small.pool->status().state, PoolStatus::State::kDegraded);

  small.reopen(true);
  EXPECT_EQ(errno_of([&] { trim_small_pool(small); }), EROFS);
}

}  // namespace
}  // namespace ldpcfs
