#include "fs/base/halt.h"

#include <algorithm>

#include "tests/support/messages.h"

namespace ldpcfs {
namespace {

TEST(Halt, InvariantsThatHoldStopNothing) {
  Halt halt;
  halt.check(true, "one");
  EXPECT_TRUE(halt.verify(true, "two"));
  EXPECT_FALSE(halt.stopped());
  EXPECT_EQ(halt.message(), "");
}

TEST(Halt, AFailedCheckThrowsAndNamesItsInvariant) {
  CapturedLog logged;
  Halt halt;
  EXPECT_TRUE(fails_with(EIO, "the sums agree", [&] { halt.check(false, "the sums agree"); }));
  EXPECT_TRUE(halt.stopped());
  EXPECT_TRUE(mentions(halt.message(), "ldpcfs fsck"));
  EXPECT_TRUE(mentions(logged.text, "the sums agree"));
}

TEST(Halt, AFailedVerifyStopsWithoutThrowing) {
  CapturedLog logged;
  Halt halt;
  EXPECT_FALSE(halt.verify(false, "the sums agree"));
  EXPECT_TRUE(halt.stopped());
  EXPECT_TRUE(mentions(halt.message(), "the sums agree"));
}

TEST(Halt, KeepsAndLogsOnlyTheFirstReason) {
  CapturedLog logged;
  Halt halt;
  halt.stop("the cause");
  halt.stop("an effect");
  EXPECT_TRUE(fails_with(EIO, "the cause", [&] { halt.check(false, "an effect"); }));
  EXPECT_FALSE(mentions(halt.message(), "an effect"));
  EXPECT_EQ(std::ranges::count(logged.text, '\n'), 1);
}

}  // namespace
}  // namespace ldpcfs
