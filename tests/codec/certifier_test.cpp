// The certifier against dense elimination of every set of columns.
#include "codec/certifier.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "tests/codec/stripe.h"

namespace ldpcfs::codec {
namespace {

std::vector<unsigned> columns_of_mask(unsigned mask) {
  std::vector<unsigned> columns;
  for (unsigned column = 0; mask >> column != 0; ++column) {
    if ((mask >> column & 1) != 0) {
      columns.push_back(column);
    }
  }
  return columns;
}

TEST(Certifier, FindsTheSmallestFatalSet) {
  std::set<unsigned> tolerances_met;
  for (unsigned seed = 0; seed < 60; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    const Shape shape{.rows = 1 + seed % 5, .columns = 7};
    const CodePtr code = random_code(shape, shape.rows * (2 + random() % 5), 2 + seed % 4, random);
    std::size_t smallest = shape.columns;
    for (unsigned mask = 1; mask < 1U << shape.columns; ++mask) {
      const std::vector<unsigned> columns = columns_of_mask(mask);
      const bool fatal = !undetermined(code->checks(), column_symbols(*code, columns)).empty();
      ASSERT_EQ(survives(shape, code->checks(), columns), !fatal);
      smallest = fatal ? std::min(smallest, columns.size()) : smallest;
    }
    const Certificate certificate = certify(shape, code->checks());
    ASSERT_TRUE(certificate.exact);
    ASSERT_EQ(certificate.tolerance + 1, smallest);
    ASSERT_EQ(certificate.failing.size(), smallest);
    ASSERT_FALSE(survives(shape, code->checks(), certificate.failing));
    tolerances_met.insert(certificate.tolerance);
  }
  EXPECT_GE(tolerances_met.size(), 3);
}

TEST(Certifier, ClaimsNoMoreThanItsLimitAndBudgetProve) {
  const CodePtr code = make_code("ldpc", 12, 3);
  const Shape shape = code->definition().shape;
  const Certificate limited = certify(shape, code->checks(), 2);
  EXPECT_EQ(limited.tolerance, 2);
  EXPECT_FALSE(limited.exact);
  const Certificate starved = certify(shape, code->checks(), kMaxColumns, 200'000);
  EXPECT_EQ(starved.tolerance, 1);
  EXPECT_FALSE(starved.exact);
}

// With one symbol of each check in each column, two columns of all ones are a codeword.
TEST(Certifier, SeesThatLdpcNeedsItsColumnChecks) {
  const CodePtr code = make_code("ldpc", 8, 2);
  const auto slopes_only = code->checks().first(2 * code->rows());
  EXPECT_EQ(certify(code->definition().shape, slopes_only).tolerance, 1);
}

TEST(Certifier, RefusesWhatLiesOutsideTheArray) {
  const std::vector<Check> checks = {{0, 3}};
  EXPECT_THROW(certify({1, 3}, checks), Error);
  EXPECT_THROW(survives({1, 4}, checks, std::vector{4U}), Error);
}

}  // namespace
}  // namespace ldpcfs::codec
