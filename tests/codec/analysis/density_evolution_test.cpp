// Thresholds and rate bounds against the papers and against closed forms.
#include "codec/analysis/density_evolution.h"

#include <gtest/gtest.h>

#include <cmath>

#include "codec/code.h"

namespace ldpcfs::codec {
namespace {

Degrees regular_degrees(unsigned symbol_degree, unsigned check_degree) {
  return {single_degree(symbol_degree), single_degree(check_degree)};
}

double induced_threshold(const Degrees& degrees, ColumnFailure failure,
                         ColumnChoice choice = ColumnChoice::kDistinct) {
  return erasure_threshold(induced_degrees(degrees, failure, choice));
}

TEST(DensityEvolution, MatchesTheTextbookThresholdOfThreeSix) {
  EXPECT_NEAR(erasure_threshold(regular_degrees(3, 6)), 0.42944, 1e-5);
}

TEST(DensityEvolution, FullWidthChecksInduceARegularEnsembleAtAnyWidth) {
  for (const unsigned columns : {4U, 16U, 60U}) {
    EXPECT_NEAR(induced_threshold(regular_degrees(3, columns), {columns, 3}), 27.0 / 32, 1e-8);
  }
}

TEST(DensityEvolution, TwoDimensionsBeatOneInFigure6) {
  const Degrees degrees = regular_degrees(3, 12);
  EXPECT_NEAR(induced_threshold(degrees, {16, 6}), 0.5754, 5e-5);
  EXPECT_NEAR(induced_threshold(degrees, {16, 6}, ColumnChoice::kUnrestricted), 0.5613, 5e-5);
}

TEST(DensityEvolution, SparserChecksWinInFigure5) {
  for (unsigned failing = 3; failing <= 6; ++failing) {
    EXPECT_GT(induced_threshold(regular_degrees(3, 12), {16, failing}),
              induced_threshold(regular_degrees(4, 16), {16, failing}));
  }
}

TEST(DensityEvolution, DegreeTwoIsLimitedByStability) {
  EXPECT_DOUBLE_EQ(erasure_threshold(regular_degrees(2, 6)), 0.2);
}

TEST(DensityEvolution, ScoresParksPolynomialForRateOneHalf) {
  const Degrees degrees{to_node_shares(parse_degree_shares("2:0.5496/3:0.1549/4:0.2956", 4)),
                        single_degree(5)};
  EXPECT_NEAR(design_rate(degrees), 0.5, 1e-3);
  EXPECT_NEAR(erasure_threshold(degrees) / 0.5, 0.908, 1e-3);
}

TEST(DensityEvolution, SingleParityRecoversOneColumnAndNoShareOfTwo) {
  EXPECT_EQ(induced_threshold(regular_degrees(1, 5), {5, 1}), 1);
  EXPECT_EQ(induced_threshold(regular_degrees(1, 5), {5, 2}), 0);
}

TEST(DensityEvolution, IdealPmdsFollowsTheorem6) {
  for (unsigned parity = 2; parity <= 5; ++parity) {
    for (unsigned failing = parity; failing <= 12; ++failing) {
      EXPECT_NEAR(ideal_pmds_threshold(parity, 12, {12, failing}), (parity - 1.0) / (failing - 1.0),
                  1e-7);
    }
  }
}

TEST(DensityEvolution, IdealPmdsWithSparserChecksStaysBelowEquation10) {
  const double threshold = ideal_pmds_threshold(4, 14, {16, 6});
  EXPECT_GT(threshold, 0.5);
  EXPECT_LT(threshold, 4.0 / 6);
}

TEST(DensityEvolution, RateBoundsAreOrderedAsInTheorem15) {
  const auto bound = [](ColumnChoice choice) {
    return rate_bound(single_degree(12), {16, 6}, choice, 0.5);
  };
  EXPECT_NEAR(bound(ColumnChoice::kUnrestricted), 1 - 3 / (16 * (1 - std::pow(0.8125, 12))), 1e-12);
  EXPECT_NEAR(bound(ColumnChoice::kIndependent), 1 - 3 / (16 * (1 - std::pow(0.625, 6))), 1e-12);
  EXPECT_LT(bound(ColumnChoice::kUnrestricted), bound(ColumnChoice::kIndependent));
  EXPECT_LT(bound(ColumnChoice::kIndependent), bound(ColumnChoice::kDistinct));
  EXPECT_NEAR(rate_bound(single_degree(16), {16, 3}, ColumnChoice::kDistinct, 1), 13.0 / 16, 1e-12);
}

TEST(DensityEvolution, RefusesImpossibleFailures) {
  EXPECT_THROW(induced_threshold(regular_degrees(3, 12), {16, 0}), Error);
  EXPECT_THROW(induced_threshold(regular_degrees(3, 12), {16, 17}), Error);
  EXPECT_THROW(induced_threshold(regular_degrees(3, 12), {8, 2}), Error);
}

}  // namespace
}  // namespace ldpcfs::codec
