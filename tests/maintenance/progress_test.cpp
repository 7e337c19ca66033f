#include "fs/maintenance/progress.h"

#include <gtest/gtest.h>

#include <condition_variable>
#include <thread>

#include "tests/support/small_pool.h"

namespace ldpcfs {
namespace {

// Whether a second thread takes part in a job's next segment. The job's own thread holds back for
// up to `patience`, so that it does not finish before another can start.
bool works_in_parallel(Progress& progress, const Layout& layout,
                       std::chrono::milliseconds patience) {
  const std::thread::id own = std::this_thread::get_id();
  std::mutex mutex;
  std::condition_variable joined;
  bool helped = false;
  const auto work = [&](std::uint32_t, std::uint32_t) {
    std::unique_lock lock(mutex);
    helped = helped || std::this_thread::get_id() != own;
    joined.notify_all();
    joined.wait_for(lock, patience, [&] { return helped; });
  };
  progress.for_each_run(layout, 2 * stripes_per_request(layout), kBlockBytes, work);
  return helped;
}

TEST(Progress, AJobKeepsToOneThreadWhileApplicationsReadOrWrite) {
  using namespace std::chrono_literals;
  SmallPool small({32, 32}, 1);
  const InodeId file = small.put("f", noise(1, kMiB));
  small.files().sync();
  const SegmentRecord record = small.tables().store.segments.select(&SegmentRecord::matters).at(0);
  const auto go_on = [](const JobStatus&) {
    return true;
  };
  Progress progress(small.tables(), "scrub", 0, go_on, true);

  small.get(file);
  progress.advance(kBlockBytes);
  EXPECT_FALSE(works_in_parallel(progress, *record.layout, 10ms)) << "after a read";

  small.files().contents().write(file, 0, noise(2, kBlockBytes));
  progress.advance(kBlockBytes);
  EXPECT_FALSE(works_in_parallel(progress, *record.layout, 10ms)) << "after a write";

  progress.advance(kBlockBytes);
  EXPECT_TRUE(works_in_parallel(progress, *record.layout, 1min)) << "once they are idle";
}

}  // namespace
}  // namespace ldpcfs
