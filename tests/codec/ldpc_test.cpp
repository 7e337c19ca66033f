// Certifies the default code at every width and parity.
//
// There are 50 million ways to lose 6 of 60 columns, so the proof has three steps, each tested:
// 1. Each code is the first columns of a square one, with as many columns as its p rows.
// 2. The maps j -> a j + b modulo p of the columns are symmetries of the square code.
// 3. Of the sets of columns that those maps carry into each other, one has full rank.
#include "codec/ldpc.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <set>

#include "codec/certifier.h"
#include "tests/codec/stripe.h"

namespace ldpcfs::codec {
namespace {

constexpr std::array<unsigned, 8> kLdpcPrimes = {31, 37, 41, 43, 47, 53, 59, 61};

// From the code's description, and not from the library.
std::set<Check> square_checks(unsigned prime, unsigned parity) {
  std::set<Check> checks;
  for (unsigned start = 0; start < prime; ++start) {
    Check column;
    std::vector<Check> lines(parity);
    for (unsigned place = 0; place < prime; ++place) {
      column.push_back(start * prime + place);
      for (unsigned slope = 0; slope < parity; ++slope) {
        lines[slope].push_back(place * prime + (start + slope * place) % prime);
      }
    }
    checks.insert(column);
    checks.insert(lines.begin(), lines.end());
  }
  return checks;
}

std::set<Check> moved_checks(const std::set<Check>& checks, unsigned prime, unsigned factor,
                             unsigned shift) {
  std::set<Check> moved;
  for (Check check : checks) {
    for (SymbolId& symbol : check) {
      symbol = (symbol / prime * factor + shift) % prime * prime + symbol * factor % prime;
    }
    std::sort(check.begin(), check.end());
    moved.insert(check);
  }
  return moved;
}

// The least number whose powers are all the nonzero ones.
unsigned primitive_root(unsigned prime) {
  for (unsigned root = 2;; ++root) {
    unsigned order = 1;
    for (unsigned power = root; power != 1; power = power * root % prime) {
      ++order;
    }
    if (order == prime - 1) {
      return root;
    }
  }
}

// Step 3. A symmetry takes any two columns to 0 and 1, so each class has sets that hold those. Of
// them, the one with the least bit mask is tested.
class ClassWalk {
 public:
  ClassWalk(unsigned prime, unsigned parity) : prime_(prime), parity_(parity), inverses_(prime) {
    const std::set<Check> checks = square_checks(prime, parity);
    checks_.assign(checks.begin(), checks.end());
    for (unsigned value = 1; value < prime; ++value) {
      while (inverses_[value] * value % prime != 1) {
        ++inverses_[value];
      }
    }
  }

  void certify_all() {
    SCOPED_TRACE(testing::Message() << prime_ << " rows, parity " << parity_);
    if (parity_ == 1) {
      EXPECT_TRUE(survives({prime_, prime_}, checks_, std::array{0U}));
      return;
    }
    columns_ = {0, 1};
    extend();
    std::uint64_t sets = 1;
    for (unsigned chosen = 0; chosen < parity_; ++chosen) {
      sets = sets * (prime_ - chosen) / (chosen + 1);
    }
    EXPECT_EQ(sets_certified_, sets);
  }

 private:
  void extend() {
    if (columns_.size() == parity_) {
      test_if_least();
      return;
    }
    for (unsigned column = columns_.back() + 1; column < prime_; ++column) {
      columns_.push_back(column);
      extend();
      columns_.pop_back();
    }
  }

  std::uint64_t image(unsigned to_zero, unsigned to_one) const {
    const unsigned factor = inverses_[(to_one + prime_ - to_zero) % prime_];
    std::uint64_t mask = 0;
    for (unsigned column : columns_) {
      mask |= std::uint64_t{1} << ((column + prime_ - to_zero) * factor % prime_);
    }
    return mask;
  }

  void test_if_least() {
    const std::uint64_t own = image(0, 1);
    unsigned fixing_maps = 0;
    for (unsigned to_zero : columns_) {
      for (unsigned to_one : columns_) {
        if (to_zero == to_one) {
          continue;
        }
        const std::uint64_t other = image(to_zero, to_one);
        if (other < own) {
          return;
        }
        fixing_maps += other == own ? 1 : 0;
      }
    }
    ASSERT_TRUE(survives({prime_, prime_}, checks_, columns_)) << testing::PrintToString(columns_);
    // The size of the class, by the orbit-stabiliser theorem.
    sets_certified_ += prime_ * (prime_ - 1) / fixing_maps;
  }

  unsigned prime_;
  unsigned parity_;
  std::vector<unsigned> inverses_;
  std::vector<Check> checks_;
  std::vector<unsigned> columns_;
  std::uint64_t sets_certified_ = 0;
};

TEST(Ldpc, IsTheFirstColumnsOfASquareCode) {
  for (unsigned parity = 1; parity <= kMaxParity; ++parity) {
    for (unsigned disks = parity + 1; disks <= kMaxColumns; ++disks) {
      SCOPED_TRACE(testing::Message() << disks << " disks, parity " << parity);
      const CodePtr code = make_code("ldpc", disks, parity);
      const unsigned prime = *std::lower_bound(kLdpcPrimes.begin(), kLdpcPrimes.end(), disks);
      ASSERT_EQ(code->rows(), prime);
      ASSERT_EQ(code->columns(), disks);
      ASSERT_EQ(code->tolerance(), parity);
      ASSERT_EQ(code->data().size(), (prime - 1) * (disks - parity));
      std::set<Check> expected;
      for (Check check : square_checks(prime, parity)) {
        check.erase(std::lower_bound(check.begin(), check.end(), code->symbols()), check.end());
        expected.insert(check);
      }
      expected.erase(Check());
      ASSERT_TRUE(std::set<Check>(code->checks().begin(), code->checks().end()) == expected);
    }
  }
}

TEST(Ldpc, SquareCodeKeepsItsChecksUnderAffineMaps) {
  for (unsigned prime : kLdpcPrimes) {
    for (unsigned parity = 1; parity <= kMaxParity; ++parity) {
      // These two maps generate all the others.
      const std::set<Check> checks = square_checks(prime, parity);
      EXPECT_TRUE(moved_checks(checks, prime, 1, 1) == checks);
      EXPECT_TRUE(moved_checks(checks, prime, primitive_root(prime), 0) == checks);
    }
  }
}

// Parity 5 and 6 on more than 31 disks take a while, and need LDPCFS_LONG_TESTS=1.
TEST(Ldpc, EveryClassOfLostColumnsHasFullRank) {
  const bool long_run = std::getenv("LDPCFS_LONG_TESTS") != nullptr;
  for (unsigned prime : kLdpcPrimes) {
    const unsigned most_parity = long_run || prime == kLdpcPrimes.front() ? kMaxParity : 4;
    for (unsigned parity = 1; parity <= most_parity; ++parity) {
      ClassWalk(prime, parity).certify_all();
    }
  }
}

TEST(Ldpc, CertifierAgreesWithoutTheSymmetries) {
  for (unsigned parity = 1; parity <= kMaxParity; ++parity) {
    for (unsigned disks = parity + 1; disks <= 10; ++disks) {
      const CodePtr code = make_code("ldpc", disks, parity);
      const Certificate certificate = certify(code->definition().shape, code->checks());
      EXPECT_EQ(certificate.tolerance, parity) << disks << " disks";
      EXPECT_TRUE(certificate.exact);
    }
  }
}

TEST(Ldpc, SurvivesItsParityAndABadSymbolInEveryOtherColumn) {
  unsigned seed = 0;
  for (const auto& [disks, parity] :
       {std::pair{4U, 1U}, {6, 2}, {8, 2}, {8, 3}, {12, 3}, {16, 4}, {24, 3}, {60, 6}}) {
    const Coder coder(make_code("ldpc", disks, parity));
    const Code& code = coder.code();
    const Stripe stripe(coder, seed);
    for (int trial = 0; trial < (disks == 60 ? 2 : 20); ++trial) {
      SCOPED_TRACE("seed " + std::to_string(++seed));
      std::mt19937 random(seed);
      const std::vector<unsigned> lost = random_columns(code, parity, random);
      SymbolList erased = column_symbols(code, lost);
      for (unsigned column = 0; column < disks; ++column) {
        if (!std::binary_search(lost.begin(), lost.end(), column)) {
          erased.push_back(column * code.rows() + random() % code.rows());
        }
      }
      std::sort(erased.begin(), erased.end());
      const auto plan = coder.plan(erased, erased, Goal::kFewestReads);
      ASSERT_EQ(listed(plan->recovered()), erased);
      ASSERT_TRUE(stripe.is_restored_by(*plan));
    }
  }
}

}  // namespace
}  // namespace ldpcfs::codec
