#include "fs/maintenance/background_work.h"

#include <gtest/gtest.h>

#include <thread>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

// Runs `meanwhile` again and again until a commit has come unasked, and then cuts the power.
void cut_power_after_a_commit(SmallPool& small, const std::function<void()>& meanwhile) {
  using namespace std::chrono_literals;
  const Roster& roster = small.tables().store.roster;
  const Generation before = roster.state().stamp.generation;
  {
    const BackgroundWork background(small.tables().volume, [] { return false; });
    const auto limit = std::chrono::steady_clock::now() + 1min;
    while (roster.state().stamp.generation == before && std::chrono::steady_clock::now() < limit) {
      meanwhile();
      std::this_thread::sleep_for(50ms);
    }
  }
  small.host.cut_power(Unflushed::kDropped);
  small.host.restore_power();
  small.open();
}

TEST(BackgroundWork, CommitsOnceThePoolIsIdle) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.put("f", noise(1, 100));
  cut_power_after_a_commit(small, [] {});
  EXPECT_EQ(small.get(file), noise(1, 100));
}

TEST(BackgroundWork, CommitsWhileChangesKeepComing) {
  SmallPool small({32, 32}, 1);
  const InodeId file = small.put("f", noise(1, 100));
  cut_power_after_a_commit(small, [&] { small.files().contents().write(file, 100, noise(2, 1)); });
  EXPECT_EQ(small.get(file, 0, 100), noise(1, 100));
}

}  // namespace
}  // namespace ldpcfs
