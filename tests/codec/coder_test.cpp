// Plans against dense elimination, and the coder's contract with its callers.
#include "codec/coder.h"

#include <gtest/gtest.h>
#include <isa-l/erasure_code.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <thread>

#include "tests/codec/stripe.h"

namespace ldpcfs::codec {
namespace {

SymbolList common_symbols(const SymbolList& left, std::span<const SymbolId> right) {
  SymbolList common;
  std::set_intersection(left.begin(), left.end(), right.begin(), right.end(),
                        std::back_inserter(common));
  return common;
}

// Damages some columns at random, and expects exactly the wanted part of `open(erased)` to be lost.
template <typename Open>
void expect_exact_plans(const Coder& coder, const Stripe& stripe, unsigned most_columns,
                        std::mt19937& random, Open open) {
  const Code& code = coder.code();
  const auto columns = random_columns(code, 1 + random() % most_columns, random);
  const double share = std::min(1.0, 0.1 * static_cast<double>(1 + random() % 12));
  const SymbolList erased = random_part(column_symbols(code, columns), share, random);
  const SymbolList lost = open(erased);
  for (double wanted_share : {1.0, 0.5, 0.04}) {
    const SymbolList wanted = random_part(erased, wanted_share, random);
    for (Goal goal : {Goal::kFewestReads, Goal::kLeastWork}) {
      const auto plan = coder.plan(erased, wanted, goal);
      ASSERT_EQ(listed(plan->lost()), common_symbols(wanted, lost));
      ASSERT_EQ(plan->recovered().size() + plan->lost().size(), wanted.size());
      ASSERT_EQ(common_symbols(wanted, plan->recovered()), listed(plan->recovered()));
      ASSERT_EQ(common_symbols(lost, plan->recovered()), SymbolList());
      ASSERT_TRUE(std::is_sorted(plan->reads().begin(), plan->reads().end()));
      ASSERT_EQ(common_symbols(erased, plan->reads()), SymbolList());
      ASSERT_TRUE(stripe.is_restored_by(*plan));
    }
  }
}

TEST(Coder, VisitsEachSymbolOnceWhenItHasItsFinalBytes) {
  std::mt19937 random(1);
  for (const CodePtr& code :
       {make_code("ldpc", 8, 2), make_code("ldpc", 2, 1), make_code("ldpc", 11, 4),
        make_code("rs", 5, 2), random_code({5, 6}, 9, 3, random),
        random_code({2, 3}, 2, 0, random)}) {
    // The larger takes two slices.
    for (const std::size_t bytes : {512, 4608}) {
      const Coder coder(code);
      const Stripe expected(coder, 1, bytes);
      const Stripe stripe(coder, 2, bytes);
      for (const SymbolId symbol : code->data()) {
        std::memcpy(stripe.symbols()[symbol], expected.symbols()[symbol], bytes);
      }
      std::vector<unsigned> visits(code->symbols());
      coder.encode(stripe.symbols(), bytes, [&](SymbolId symbol) {
        ++visits.at(symbol);
        EXPECT_EQ(std::memcmp(stripe.symbols()[symbol], expected.symbols()[symbol], bytes), 0);
      });
      EXPECT_EQ(visits, std::vector<unsigned>(code->symbols(), 1)) << code->spec();
      EXPECT_TRUE(stripe == expected) << code->spec();
    }
  }
}

TEST(Coder, RecoversExactlyWhatTheChecksDetermine) {
  for (unsigned seed = 0; seed < 120; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    const unsigned columns = 5 + random() % 8;
    const unsigned rows = 1 + random() % 20;
    const Coder coder(seed % 2 == 0
                          ? make_code("ldpc", columns, 1 + random() % 4)
                          : random_code({rows, columns}, 3 * rows, 1 + random() % 4, random));
    const Stripe stripe(coder, seed);
    ASSERT_TRUE(stripe.satisfies_checks());
    for (int round = 0; round < 8; ++round) {
      expect_exact_plans(coder, stripe, columns, random, [&](const SymbolList& erased) {
        return undetermined(coder.code().checks(), erased);
      });
    }
  }
}

TEST(Coder, ReedSolomonRecoversEachRowWithinItsParity) {
  for (unsigned seed = 0; seed < 30; ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    std::mt19937 random(seed);
    const unsigned parity = 1 + seed % kMaxParity;
    const Coder coder(make_code("rs", seed < 6 ? kMaxColumns : parity + 1 + seed / 3, parity));
    const unsigned rows = coder.code().rows();
    const Stripe stripe(coder, seed);
    const auto in_overfull_rows = [&](const SymbolList& erased) {
      std::vector<unsigned> counts(rows);
      for (SymbolId symbol : erased) {
        ++counts[symbol % rows];
      }
      SymbolList lost = erased;
      std::erase_if(lost, [&](SymbolId symbol) { return counts[symbol % rows] <= parity; });
      return lost;
    };
    for (int round = 0; round < 6; ++round) {
      expect_exact_plans(coder, stripe, parity + 2, random, in_overfull_rows);
    }
  }
}

TEST(Coder, ReedSolomonUsesTheCauchyMatrixOfIsal) {
  const Coder coder(make_code("rs", 9, 3));
  const Stripe stripe(coder, 1);
  const unsigned rows = coder.code().rows();
  unsigned char matrix[9][6];
  gf_gen_cauchy1_matrix(&matrix[0][0], 9, 6);
  for (SymbolId symbol = 6 * rows; symbol < 9 * rows; ++symbol) {
    unsigned char sum = 0;
    for (unsigned column = 0; column < 6; ++column) {
      const std::byte byte = stripe.symbols()[column * rows + symbol % rows][100];
      sum ^= gf_mul(matrix[symbol / rows][column], std::to_integer<unsigned char>(byte));
    }
    EXPECT_EQ(stripe.symbols()[symbol][100], std::byte{sum});
  }
}

TEST(Coder, CachesPlansWithinABound) {
  const Coder coder(make_code("ldpc", 8, 2));
  const SymbolList erased = column_symbols(coder.code(), {2});
  const std::weak_ptr<const Plan> first = coder.plan(erased, erased, Goal::kLeastWork);
  EXPECT_EQ(first.lock(), coder.plan(erased, erased, Goal::kLeastWork));
  EXPECT_NE(first.lock(), coder.plan(erased, erased, Goal::kFewestReads));

  std::mt19937 random(1);
  const SymbolList all = column_symbols(coder.code(), {0, 1, 2, 3, 4, 5, 6, 7});
  for (int round = 0; round < 3000; ++round) {
    const SymbolList other = random_part(all, 0.1, random);
    coder.plan(other, other, Goal::kLeastWork);
  }
  EXPECT_TRUE(first.expired());
}

TEST(Coder, PlanOutlivesItsCoder) {
  const Coder keeper(make_code("ldpc", 6, 2));
  const Stripe stripe(keeper, 1);
  SymbolList erased = column_symbols(keeper.code(), {0, 1});
  const auto columns = Coder(make_code("ldpc", 6, 2)).plan(erased, erased, Goal::kLeastWork);
  erased.push_back(100);
  const auto mixed = Coder(make_code("ldpc", 6, 2)).plan(erased, erased, Goal::kLeastWork);
  EXPECT_TRUE(stripe.is_restored_by(*columns));
  EXPECT_TRUE(stripe.is_restored_by(*mixed));
}

TEST(Coder, ServesSeveralThreads) {
  const Coder coder(make_code("ldpc", 8, 3));
  std::atomic<int> failures = 0;
  std::vector<std::thread> threads;
  for (unsigned seed = 0; seed < 4; ++seed) {
    threads.emplace_back([&, seed] {
      const Stripe stripe(coder, seed);
      std::mt19937 random(seed / 2);
      for (int round = 0; round < 40; ++round) {
        const auto whole = column_symbols(coder.code(), random_columns(coder.code(), 3, random));
        const SymbolList erased = random_part(whole, round % 2 == 0 ? 1.0 : 0.95, random);
        const auto plan = coder.plan(erased, erased, Goal::kLeastWork);
        failures += plan->lost().empty() && stripe.is_restored_by(*plan) ? 0 : 1;
      }
    });
  }
  for (std::thread& thread : threads) {
    thread.join();
  }
  EXPECT_EQ(failures, 0);
}

TEST(Coder, RefusesBadRequestsAndBuffers) {
  EXPECT_THROW(Coder(nullptr), Error);
  for (const char* spec : {"ldpc", "rs"}) {
    const Coder coder(make_code(spec, 4, 1));
    const Goal goal = Goal::kFewestReads;
    EXPECT_THROW(coder.plan(SymbolList{2, 1}, SymbolList{1}, goal), Error);
    EXPECT_THROW(coder.plan(SymbolList{1, 1}, SymbolList{1}, goal), Error);
    EXPECT_THROW(coder.plan(SymbolList{1}, SymbolList{2}, goal), Error);
    EXPECT_THROW(coder.plan(SymbolList{124}, SymbolList{124}, goal), Error);
    EXPECT_TRUE(coder.plan({}, {}, goal)->reads().empty());
    coder.plan({}, {}, goal)->run({}, 512);

    const Stripe stripe(coder, 1);
    std::vector<std::byte*> pointers(stripe.symbols().begin(), stripe.symbols().end());
    EXPECT_THROW(coder.encode(pointers, 100), Error);
    EXPECT_THROW(coder.encode(stripe.symbols().first(100), 512), Error);
    pointers[3] += 8;
    EXPECT_THROW(coder.encode(pointers, 512), Error);
    pointers[3] = nullptr;
    EXPECT_THROW(coder.encode(pointers, 512), Error);
  }
}

}  // namespace
}  // namespace ldpcfs::codec
