// Whole columns: encoding and decoding them, and how much their repair reads.
#include <gtest/gtest.h>

#include <algorithm>

#include "tests/codec/stripe.h"

namespace ldpcfs::codec {
namespace {

struct RepairCost {
  // Of the worst column, for each symbol rebuilt.
  double most_reads = 0;
  // The mean length of a run of consecutive rows.
  double run_length = 0;
};

RepairCost repair_each_column(const CodePtr& code) {
  const Coder coder(code);
  const Stripe stripe(coder, 1);
  RepairCost cost;
  double reads = 0;
  double runs = 0;
  for (unsigned column = 0; column < code->columns(); ++column) {
    const SymbolList erased = column_symbols(*code, {column});
    const auto plan = coder.plan(erased, erased, Goal::kFewestReads);
    EXPECT_EQ(listed(plan->recovered()), erased);
    EXPECT_TRUE(stripe.is_restored_by(*plan));
    SymbolId next = 0;
    for (SymbolId symbol : plan->reads()) {
      runs += symbol != next || symbol % code->rows() == 0 ? 1 : 0;
      next = symbol + 1;
    }
    const auto count = static_cast<double>(plan->reads().size());
    reads += count;
    cost.most_reads = std::max(cost.most_reads, count / code->rows());
  }
  cost.run_length = reads / runs;
  return cost;
}

TEST(Repair, OfOneColumnOverlapsItsReads) {
  const RepairCost narrow = repair_each_column(make_code("ldpc", 8, 2));
  EXPECT_LT(narrow.most_reads, 4.85);
  EXPECT_GT(narrow.run_length, 3);
  const RepairCost wide = repair_each_column(make_code("ldpc", 12, 3));
  EXPECT_LT(wide.most_reads, 6.9);
  EXPECT_GT(wide.run_length, 3);
  EXPECT_LE(repair_each_column(make_code("local:dv=2,dc=6", 15, std::nullopt)).most_reads, 4.3);
  EXPECT_EQ(repair_each_column(make_code("rs", 8, 2)).most_reads, 6);
}

TEST(Repair, OfOneSymbolReadsOneCheck) {
  const Coder coder(make_code("ldpc", 8, 2));
  const SymbolList erased = column_symbols(coder.code(), {3});
  EXPECT_EQ(coder.plan(erased, SymbolList{100}, Goal::kFewestReads)->reads().size(), 7);
}

TEST(Repair, OfSeveralColumnsReadsNoMoreThanReedSolomon) {
  const Coder coder(make_code("ldpc", 12, 4));
  const SymbolList erased = column_symbols(coder.code(), {2, 11});
  EXPECT_EQ(coder.plan(erased, erased, Goal::kFewestReads)->reads().size(), 8 * 31);
}

TEST(Repair, RestoresAnyColumnsWithinTheParity) {
  unsigned seed = 0;
  for (unsigned parity = 1; parity <= kMaxParity; ++parity) {
    for (unsigned disks : {parity + 1, parity + 2, parity + 5, 14U, 31U, 32U, 45U, 60U}) {
      SCOPED_TRACE("seed " + std::to_string(++seed));
      std::mt19937 random(seed);
      const Coder coder(make_code("ldpc", disks, parity));
      const Code& code = coder.code();
      const Stripe stripe(coder, seed);
      ASSERT_TRUE(stripe.satisfies_checks());
      for (unsigned count = 1; count <= parity; ++count) {
        const SymbolList erased = column_symbols(code, random_columns(code, count, random));
        for (const SymbolList& wanted : {erased, random_part(erased, 0.3, random)}) {
          const Goal goal = random() % 2 == 0 ? Goal::kFewestReads : Goal::kLeastWork;
          const auto plan = coder.plan(erased, wanted, goal);
          ASSERT_EQ(listed(plan->recovered()), wanted);
          ASSERT_TRUE(stripe.is_restored_by(*plan));
        }
      }
    }
  }
}

TEST(Repair, IsTheSameForEveryKernelAndSymbolSize) {
  for (const char* spec : {"ldpc", "rs"}) {
    const CodePtr code = make_code(spec, 9, 3);
    const Coder reference(code, Kernel::kPortable);
    const SymbolList columns = column_symbols(*code, {0, 4, 7});
    SymbolList mixed = column_symbols(*code, {0, 4});
    mixed.push_back(200);
    for (std::size_t symbol_bytes : {512, 4096, 9728}) {
      const Stripe expected(reference, 1, symbol_bytes);
      ASSERT_TRUE(expected.satisfies_checks());
      for (Kernel kernel : available_kernels()) {
        const Coder coder(code, kernel);
        EXPECT_TRUE(Stripe(coder, 1, symbol_bytes) == expected);
        EXPECT_TRUE(expected.is_restored_by(*coder.plan(columns, columns, Goal::kLeastWork)));
        EXPECT_TRUE(expected.is_restored_by(*coder.plan(mixed, mixed, Goal::kLeastWork)));
      }
    }
  }
}

}  // namespace
}  // namespace ldpcfs::codec
