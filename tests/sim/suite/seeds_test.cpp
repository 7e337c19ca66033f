// The simulator's first seeds, and the proof that it notices a missing precaution.
#include <gtest/gtest.h>

#include "tests/sim/simulation.h"

namespace ldpcfs::sim {
namespace {

constexpr std::uint64_t kSeedsATest = 200;
#ifdef __SANITIZE_ADDRESS__
constexpr std::uint64_t kSeedsInAll = 200;
#else
constexpr std::uint64_t kSeedsInAll = 400;
#endif

// A missing precaution shows only in a narrow window, so these runs crash often, on few disks.
Scenario crash_prone_scenario(std::uint64_t seed, const std::vector<Event>& also) {
  Scenario scenario = draw_scenario(seed);
  scenario.careless = false;
  scenario.disks.resize(2);
  scenario.parity = 1;
  scenario.events.assign(12, Event::kChange);
  scenario.events.insert(scenario.events.end(), {Event::kSync, Event::kSync, Event::kCrash});
  scenario.events.insert(scenario.events.end(), also.begin(), also.end());
  scenario.mishaps = {Mishap::kLostWrites};
  return scenario;
}

// Whether some seed that passes on an honest machine fails on this one.
bool is_caught(Sabotage sabotage, const std::vector<Event>& also) {
  for (std::uint64_t seed = 0; seed < 5 * kSeedsATest; ++seed) {
    const Scenario scenario = crash_prone_scenario(seed, also);
    if (!scenario.crowded && simulate(scenario, seed, sabotage).failure) {
      testing::Test::RecordProperty("seed", std::to_string(seed));
      return !simulate(scenario, seed).failure;
    }
  }
  return false;
}

class Seeds : public testing::TestWithParam<std::uint64_t> {};

TEST_P(Seeds, KeepThePromises) {
  Tally tally;
  for (std::uint64_t seed = GetParam(); seed < GetParam() + kSeedsATest; ++seed) {
    const Outcome outcome = simulate(draw_scenario(seed), seed);
    ASSERT_FALSE(outcome.failure) << outcome.failure.value_or("") << "\nreplay: simulate " << seed;
    for (const auto& [kind, count] : outcome.journal.tally) {
      tally[kind] += count;
    }
  }
  for (const char* activity : {"a commit", "the log", "the replay of the log", "recovery", "scrub",
                               "fsck", "replace", "add", "remove", "convert"}) {
    EXPECT_GT(tally[std::string("power cut in ") + activity], 0U) << activity;
  }
  for (const char* event :
       {"cleaning", "advice followed", "careless remove cancelled", "careless replace cancelled",
        "change refused without a quorum", "filled with data", "filled with metadata",
        "reformatted disk", "sound disk let go", "stopped beyond the parity"}) {
    EXPECT_GT(tally[event], 0U) << event;
  }
}

INSTANTIATE_TEST_SUITE_P(From, Seeds, testing::Range<std::uint64_t>(0, kSeedsInAll, kSeedsATest),
                         testing::PrintToStringParamName());

TEST(Simulator, ReplaysASeedExactly) {
  for (const std::uint64_t seed : {1, 2, 3}) {
    EXPECT_EQ(simulate(draw_scenario(seed), seed).journal.lines,
              simulate(draw_scenario(seed), seed).journal.lines)
        << "seed " << seed;
  }
}

TEST(Simulator, FailsWithoutTheFlushBeforeTheRoot) {
  EXPECT_TRUE(is_caught(Sabotage::kNoFlushBeforeRoot, {Event::kCrash}));
}

TEST(Simulator, FailsWithoutTheFlushAfterTheRoot) {
  EXPECT_TRUE(is_caught(Sabotage::kNoFlushAfterRoot, {Event::kCrash}));
}

TEST(Simulator, FailsIfTheSaltRepeats) {
  EXPECT_TRUE(is_caught(Sabotage::kRepeatingSalt, {Event::kMishap, Event::kMishap, Event::kRead}));
}

}  // namespace
}  // namespace ldpcfs::sim
