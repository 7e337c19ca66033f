// The costs of codes, and the comparison and recommendation that rest on them.
#include "codec/analysis/comparison.h"

#include <gtest/gtest.h>

#include "codec/analysis/code_costs.h"

namespace ldpcfs::codec {
namespace {

Scheme scheme_with(unsigned tolerance, double rate, double years, double bad_sector_survival = 1) {
  Scheme scheme;
  scheme.spec = "ldpc";
  scheme.tolerance = tolerance;
  scheme.rate = rate;
  scheme.bad_sector_survival = bad_sector_survival;
  scheme.mttdl_days = 365 * years;
  return scheme;
}

TEST(CodeCosts, OfReedSolomon) {
  const Coder coder(make_code("rs", 15, 5));
  EXPECT_DOUBLE_EQ(code_rate(coder.code()), 10.0 / 15);
  EXPECT_EQ(repair_reads(coder), 10);
  EXPECT_DOUBLE_EQ(update_cost(coder), 5);
  EXPECT_DOUBLE_EQ(xors_per_byte(coder), 5);
}

TEST(CodeCosts, OfTheHammingCode) {
  Code::Definition hamming;
  hamming.spec = "hamming";
  hamming.shape = {1, 7};
  hamming.checks = {{0, 1, 3, 4}, {0, 2, 3, 5}, {1, 2, 3, 6}};
  hamming.data = {0, 1, 2, 3};
  const Coder coder(std::make_shared<const Code>(hamming));
  EXPECT_EQ(repair_reads(coder), 3);
  EXPECT_DOUBLE_EQ(update_cost(coder), (2.0 + 2 + 2 + 3) / 4);
}

TEST(CodeCosts, LdpcRebuildsWithFewerReadsThanReedSolomon) {
  EXPECT_LE(repair_reads(Coder(make_code("ldpc", 8, 2))).value_or(6), 4.84);
  EXPECT_LE(repair_reads(Coder(make_code("ldpc", 12, 3))).value_or(9), 6.81);
}

TEST(Comparison, Raid6AgreesWithTheReedSolomonCode) {
  Installation installation;
  installation.disks = 8;
  const Scheme raid6 = reference_schemes(installation).at(1);
  const Scheme code = assess_code(installation, "rs", make_code("rs", 8, 2));
  ASSERT_EQ(raid6.name, "RAID-6");
  EXPECT_EQ(raid6.tolerance, 2U);
  EXPECT_DOUBLE_EQ(raid6.rate, code.rate);
  EXPECT_DOUBLE_EQ(raid6.repair_reads, code.repair_reads);
  EXPECT_DOUBLE_EQ(raid6.bad_sector_survival, code.bad_sector_survival);
  EXPECT_DOUBLE_EQ(raid6.mttdl_days, code.mttdl_days);
}

TEST(Comparison, APoolCountsOnlyItsProvenTolerance) {
  Installation installation;
  installation.disks = 6;
  const Scheme copies = assess_code(installation, "mirror", make_code("mirror:copies=2", 6, 1));
  const Scheme raid5 = reference_schemes(installation).at(0);
  ASSERT_EQ(copies.rebuild_hours, raid5.rebuild_hours);
  EXPECT_DOUBLE_EQ(copies.mttdl_days, raid5.mttdl_days);
  // RAID-10 is the same code, but its pairs stay on the same disks.
  EXPECT_GT(reference_schemes(installation).at(2).mttdl_days, 4 * copies.mttdl_days);
}

TEST(Comparison, DisksLeftOverCountAgainstTheRate) {
  Installation installation;
  installation.disks = 7;
  const std::vector<Scheme> schemes = reference_schemes(installation);
  ASSERT_EQ(schemes.size(), 5U);
  EXPECT_DOUBLE_EQ(schemes[2].rate, 3.0 / 7);
  EXPECT_DOUBLE_EQ(schemes[2].bad_sector_survival, 4.0 / 5);
  EXPECT_DOUBLE_EQ(schemes[3].rate, 2.0 / 7);
  EXPECT_EQ(schemes[4].tolerance, 3U);
}

TEST(Comparison, RecommendsTheLargestThatIsSafeEnough) {
  const std::vector<Scheme> schemes = {scheme_with(1, 0.85, 1e4), scheme_with(2, 0.73, 1e7),
                                       scheme_with(2, 0.75, 1e7, 0), scheme_with(3, 0.6, 1e10),
                                       scheme_with(6, 0.2, 1e20)};
  EXPECT_EQ(recommend(schemes, 8, 1, 1e-3), 0U);
  EXPECT_EQ(recommend(schemes, 8, 1, 1e-6), 1U);
  EXPECT_EQ(recommend(schemes, 8, 3, 1e-6), 3U);
  EXPECT_EQ(recommend(schemes, 8, 1, 1e-15), 3U);
  EXPECT_EQ(recommend(schemes, 8, 6, 1e-6), 4U);
  EXPECT_THROW(recommend(schemes, 8, 7, 1e-6), Error);
}

}  // namespace
}  // namespace ldpcfs::codec
