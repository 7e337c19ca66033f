// Fatal shares and the Markov chain against closed forms and Park's Table III.
#include "codec/analysis/reliability.h"

#include <gtest/gtest.h>

#include <cmath>

#include "codec/analysis/reproduction.h"

namespace ldpcfs::codec {
namespace {

double park_days(unsigned blocks, unsigned parity) {
  return mttdl_days(cluster_process({}, blocks, blocks - parity), mds_fatal_shares(parity)).value;
}

// RAID-10: disks 2i and 2i + 1 are copies.
Code mirrored_pairs_code(unsigned pairs) {
  Code::Definition definition;
  definition.spec = "pairs";
  definition.shape = {1, 2 * pairs};
  definition.tolerance = 1;
  for (SymbolId pair = 0; pair < pairs; ++pair) {
    definition.checks.push_back({2 * pair, 2 * pair + 1});
  }
  return Code(definition);
}

TEST(Reliability, MatchesParksFigures) {
  EXPECT_NEAR(park_days(3, 2) / 1.21e3, 1, 0.005);
  EXPECT_NEAR(park_days(15, 5) / 2.13e10, 1, 0.005);
  EXPECT_NEAR(park_days(14, 4) / 1.61e7, 1, 0.005);
}

TEST(Reliability, IsExactEvenWhenRepairIsSlow) {
  // RAID-5: ((2n - 1) lambda + mu) / (n (n - 1) lambda^2).
  EXPECT_NEAR(mttdl_days({5, 10, 4}, mds_fatal_shares(1)).value, (0.9 + 0.25) / 0.2, 1e-12);
}

TEST(Reliability, IsExactWhenASecondLossIsSometimesFatal) {
  // With lambda = mu = 1 on two mirrored pairs: T0 = 1/4 + T1, 4 T1 = 1 + T0 + 2 T2, 3 T2 = 1 + T1.
  EXPECT_NEAR(mttdl_days({4, 1, 1}, mirrored_pairs_fatal_shares(2)).value, 15.0 / 14, 1e-12);
}

TEST(Reliability, StaysAccurateWhenRatesDifferByManyOrders) {
  const FailureProcess process{20, 1e9, 1e-3};
  const double exact = mttdl_days(process, mds_fatal_shares(6)).value;
  EXPECT_NEAR(exact / (1e81 / (5040 * choose(20, 7))), 1, 1e-9);
  EXPECT_NEAR(exact / limiting_mttdl_days(process, mds_fatal_shares(6)), 1, 1e-9);
  EXPECT_EQ(mttdl_days({60, 1e9, 1e-3}, mds_fatal_shares(59)).value, kLongestMttdlDays);
}

TEST(Reliability, RefusesParametersOutOfRange) {
  EXPECT_THROW(mttdl_days({5, 0, 1}, mds_fatal_shares(1)), Error);
  EXPECT_THROW(mttdl_days({5, NAN, 1}, mds_fatal_shares(1)), Error);
  EXPECT_THROW(mttdl_days({2, 1, 1}, mds_fatal_shares(2)), Error);
  Cluster small;
  small.nodes = 4;
  EXPECT_THROW(cluster_process(small, 5, 4), Error);
}

TEST(Reliability, RecomputesEveryRowOfTable3) {
  const PaperTable table = reproduce_park_mttdl();
  ASSERT_EQ(table.rows.size(), 8U);
  for (const PaperRow& row : table.rows) {
    EXPECT_NE(row.remark, kUnexplainedDifference) << row.label;
  }
  // The printed value of the (60, 40) code is ours times m + 1.
  EXPECT_NEAR(21 * std::stod(table.rows[5].ours) / 1.40e7, 1, 0.005);
  EXPECT_LT(std::stod(table.rows[5].ours), std::stod(table.rows[6].ours));
  EXPECT_LT(std::stod(table.rows[6].ours), std::stod(table.rows[7].ours));
}

TEST(Reliability, Table3sCostsDifferOnlyByTheRedundantCheck) {
  const PaperTable table = reproduce_park_costs();
  ASSERT_EQ(table.rows.size(), 5U);
  EXPECT_EQ(table.rows[0].ours, "3x, 1x");
  EXPECT_EQ(table.rows[1].ours, "1.5x, 10x");
  // 60 symbols hold 41 of data.
  EXPECT_EQ(table.rows[2].ours, "1.46x, 5x");
}

TEST(Survival, EnumerationAgreesWithCounting) {
  const FatalShares enumerated = fatal_shares(mirrored_pairs_code(6));
  const FatalShares counted = mirrored_pairs_fatal_shares(6);
  ASSERT_EQ(enumerated.size(), 8U);
  ASSERT_EQ(counted.size(), 8U);
  for (long lost = 0; lost < 8; ++lost) {
    EXPECT_EQ(enumerated[lost].trials, 0U);
    EXPECT_NEAR(enumerated[lost].value, 1 - choose(6, lost) * (1 << lost) / choose(12, lost),
                1e-12);
    EXPECT_NEAR(enumerated[lost].value, counted[lost].value, 1e-12);
  }
}

TEST(Survival, SampledIntervalHoldsTheExactMttdl) {
  SurvivalEffort effort;
  effort.budget = 100'000;
  SCOPED_TRACE(testing::Message() << "seed " << effort.seed);
  const FailureProcess process{30, 1000, 1};
  const FatalShares sampled = fatal_shares(mirrored_pairs_code(15), effort);
  ASSERT_GT(sampled[2].trials, 0U);
  const Estimate days = mttdl_days(process, sampled);
  const double exact = mttdl_days(process, mirrored_pairs_fatal_shares(15)).value;
  EXPECT_LT(days.low, exact);
  EXPECT_GT(days.high, exact);
}

TEST(Survival, AzuresLrcSurvivesThreeLossesAndMostFours) {
  const FatalShares fatal = lrc_fatal_shares({3, 3}, 2);
  ASSERT_EQ(fatal.size(), 6U);
  EXPECT_EQ(fatal[3].value, 0);
  // Fatal when one group loses nothing: all four lie among the other group and the globals.
  EXPECT_NEAR(fatal[4].value, 2 * choose(6, 4) / choose(10, 4), 1e-12);
}

TEST(Survival, OnlyLdpcSurvivesABadSectorAtItsLimit) {
  SurvivalEffort effort;
  effort.trials = 200;
  EXPECT_EQ(bad_sector_survival(*make_code("ldpc", 8, 2), effort).value, 1);
  EXPECT_EQ(bad_sector_survival(*make_code("rs", 8, 2), effort).value, 0);
}

TEST(Sampling, WilsonsIntervalHasWidthAtTheEnds) {
  EXPECT_NEAR(sampled_share(0, 100).high, 0.0370, 1e-4);
  EXPECT_NEAR(sampled_share(50, 100).low, 0.4038, 1e-4);
  EXPECT_EQ(sampled_share(100, 100).high, 1);
}

}  // namespace
}  // namespace ldpcfs::codec
