#include "fs/device/timed_calls.h"

#include <sys/prctl.h>

#include <future>
#include <thread>

#include "tests/device/rig.h"

namespace ldpcfs::device_test {
namespace {

using namespace std::chrono_literals;

class TimedCallsTest : public testing::Test {
 protected:
  std::shared_ptr<HungPaths> hung_ = std::make_shared<HungPaths>();
  TimedCalls hasty_{50ms, hung_};
  TimedCalls patient_{1min, hung_};
  // Whatever waits for it hangs, until the test ends at the latest.
  std::promise<void> answer_;
  std::shared_future<void> answered_ = answer_.get_future();
};

TEST_F(TimedCallsTest, PassOnResultsAndErrors) {
  EXPECT_EQ(patient_.call("a", [] { return 7; }), 7);
  EXPECT_EQ(errno_of([&] { patient_.call("a", [] { throw Error(EBUSY); }); }), EBUSY);
}

TEST_F(TimedCallsTest, AHungPathIsWaitedForOnceAndComesBack) {
  const auto hang = [answered = answered_] {
    answered.wait();
  };
  EXPECT_EQ(errno_of([&] { hasty_.call("a", hang); }), ETIMEDOUT);
  EXPECT_EQ(errno_of([&] { patient_.call("a", [] {}); }), ETIMEDOUT);
  EXPECT_EQ(errno_of([&] { patient_.call("b", [] {}); }), 0);
  EXPECT_EQ(errno_of([&] { patient_.insist("a", [] {}); }), 0);
  answer_.set_value();
  for (int tries = 0; hung_->contains("a"); ++tries) {
    ASSERT_LT(tries, 60'000);
    std::this_thread::sleep_for(1ms);
  }
}

TEST_F(TimedCallsTest, WorkThatMakesProgressMayTakeLonger) {
  TimedCalls calls(500ms, hung_);
  const auto plod = [] {
    for (int step = 0; step < 70; ++step) {
      std::this_thread::sleep_for(10ms);
      note_progress();
    }
  };
  EXPECT_EQ(errno_of([&] { calls.call("a", plod); }), 0);
}

TEST_F(TimedCallsTest, WorkThatWasGivenUpStopsAtItsNextStep) {
  const auto outcome = std::make_shared<std::promise<int>>();
  const auto late = [answered = answered_, outcome] {
    answered.wait();
    outcome->set_value(errno_of(note_progress));
  };
  EXPECT_EQ(errno_of([&] { hasty_.call("a", late); }), ETIMEDOUT);
  answer_.set_value();
  EXPECT_EQ(outcome->get_future().get(), ETIMEDOUT);
}

TEST_F(TimedCallsTest, ACloseThatHangsIsLeftBehind) {
  const auto close = [answered = answered_](void*) {
    answered.wait();
  };
  hasty_.release("a", {nullptr, close});
  EXPECT_TRUE(hung_->contains("a"));
  patient_.release("a", {nullptr, close});
}

TEST_F(TimedCallsTest, ItsThreadsAreIoFlushersWhereThatIsAllowed) {
  const auto ask = [] {
    return ::prctl(PR_GET_IO_FLUSHER, 0UL, 0UL, 0UL, 0UL);
  };
  EXPECT_EQ(patient_.call("a", ask), ask() < 0 ? -1 : 1);
}

}  // namespace
}  // namespace ldpcfs::device_test
