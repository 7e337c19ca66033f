#include <gtest/gtest.h>
#include <sys/mman.h>

#include "fs/base/log.h"
#include "fs/files/tables.h"
#include "tests/scale/population.h"
#include "tests/scale/trial.h"
#include "tests/support/recount.h"

namespace ldpcfs::scale {
namespace {

// It began on small disks, so it has zones of 1 MiB.
class LargePoolTest : public testing::Test {
 protected:
  LargePoolTest() {
    redirect_log([](Severity, std::string_view) {});
    populate(host_, {.member_bytes = 2 * kGiB, .files = 4500, .commits = 20});
    host_.save();
  }

  ImageHost host_{Descriptor(memfd_create("image", MFD_CLOEXEC)), 6, 64 * kMiB};
};

TEST_F(LargePoolTest, MountsWithAllItsSegmentsAndIsReadWithoutTheLock) {
  std::uint64_t segments = 0;
  {
    Pool pool(host_, {.disks = host_.paths(), .read_only = true, .threads = false});
    Store& store = pool.files().tables().store;
    EXPECT_EQ(differences_from_recount(store), "");
    EXPECT_EQ(pool.files().tables().volume.database().check(), std::vector<std::string>());
    segments = raw(store.segments.next_id()) - 1;
  }
  const Findings found = try_pool(host_, 3);
  EXPECT_EQ(found.status.state, PoolStatus::State::kHealthy);
  EXPECT_EQ(found.status.files, 4500U + 5 + 1);
  EXPECT_EQ(found.zone_bytes, kMiB);
  EXPECT_GT(segments, 1800U);
  EXPECT_EQ(found.segments, segments);
  EXPECT_NEAR(100.0 * found.status.available / found.status.capacity, 10, 2);
  const auto lookup = std::ranges::find(found.costs, "look up a path", &Cost::what);
  ASSERT_NE(lookup, found.costs.end());
  EXPECT_GT(lookup->disks.count(), 0);
  EXPECT_EQ(lookup->locked.count(), 0);
}

}  // namespace
}  // namespace ldpcfs::scale
