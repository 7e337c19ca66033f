// The fuzz targets on seeded random inputs, for builds without libFuzzer.
#include "tests/fuzz/targets.h"

#include <gtest/gtest.h>

#include "tests/support/dice.h"

namespace ldpcfs::fuzz {
namespace {

struct Target {
  const char* name;
  bool (*run)(Script&);
  unsigned inputs;
};

class Fuzz : public testing::TestWithParam<Target> {};

TEST_P(Fuzz, TheUneditedStructureIsAccepted) {
  Script nothing({});
  EXPECT_TRUE(GetParam().run(nothing));
}

TEST_P(Fuzz, EditsGetPastTheChecksumAndDoNoHarm) {
  unsigned accepted = 0;
  for (unsigned seed = 0; seed < GetParam().inputs; ++seed) {
    Dice dice(seed);
    Bytes input(dice.between(6, 24));
    dice.fill(input);
    Script script(input);
    ASSERT_NO_THROW(accepted += GetParam().run(script) ? 1 : 0) << "seed " << seed;
  }
  EXPECT_GT(accepted, 0U);
}

INSTANTIATE_TEST_SUITE_P(
    Of, Fuzz,
    testing::Values(Target{"superblock", fuzz_superblock, 100}, Target{"code", fuzz_code, 3000},
                    Target{"trailer", fuzz_trailer, 20}, Target{"map", fuzz_map, 50},
                    Target{"pages", fuzz_pages, 100}, Target{"rows", fuzz_rows, 200}),
    [](const auto& target) { return target.param.name; });

}  // namespace
}  // namespace ldpcfs::fuzz
