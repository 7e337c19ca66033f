// Every job of every kernel against a plain version, byte by byte.
#include "codec/kernels/kernels.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <random>

#include "codec/coder.h"
#include "codec/kernels/sum_loop.h"
#include "codec/kernels/sweep_loop.h"

namespace ldpcfs::codec {
namespace {

// The loops of the AVX-512 kernel in instructions that every processor has.
struct WideVectors {
  using Vector [[gnu::vector_size(64), gnu::may_alias]] = std::uint64_t;
};

std::vector<std::pair<std::string, KernelTable>> tables_to_test() {
  std::vector<std::pair<std::string, KernelTable>> tables = {
      {"64-byte vectors", {run_sum<WideVectors>, run_sweep<WideVectors>, run_drain<WideVectors>}}};
  for (Kernel kernel : available_kernels()) {
    tables.emplace_back(kernel_name(kernel), kernel_table(kernel));
  }
  return tables;
}

// Longer than the jobs, so that a write past their end shows.
constexpr std::size_t kJobBytes = 512;
struct alignas(64) Block {
  std::array<std::byte, kJobBytes + 64> bytes{};
  bool operator==(const Block&) const = default;
};

struct alignas(64) Carries {
  std::array<std::byte, kMostSweepColumns[1] * kJobBytes> bytes{};
  bool operator==(const Carries&) const = default;
};

std::vector<Block> random_blocks(std::size_t count, std::mt19937& random) {
  std::vector<Block> blocks(count);
  for (Block& block : blocks) {
    std::generate(block.bytes.begin(), block.bytes.end(),
                  [&] { return static_cast<std::byte>(random()); });
  }
  return blocks;
}

void add_plainly(Block& sum, const Block& term) {
  for (std::size_t index = 0; index < kJobBytes; ++index) {
    sum.bytes[index] ^= term.bytes[index];
  }
}

void clear_plainly(Block& block) {
  std::fill_n(block.bytes.begin(), kJobBytes, std::byte{0});
}

TEST(Kernels, SumEveryNumberOfSources) {
  std::mt19937 random(1);
  for (const auto& [name, table] : tables_to_test()) {
    for (unsigned count = 0; count <= kMostSources; ++count) {
      // Each source in turn is the target too, and at last none is.
      for (unsigned target = 0; target <= count; ++target) {
        std::vector<Block> blocks = random_blocks(count + 1, random);
        std::vector<Block> expected = blocks;
        clear_plainly(expected[target]);
        std::vector<std::byte*> sources;
        for (unsigned source = 0; source < count; ++source) {
          sources.push_back(blocks[source].bytes.data());
          add_plainly(expected[target], blocks[source]);
        }
        table.sum({blocks[target].bytes.data(), sources.data(), count, kJobBytes});
        ASSERT_TRUE(blocks == expected) << name << ", " << count << " sources";
      }
    }
  }
}

// An array of symbols, and a sum for each line through it.
class SweptArray {
 public:
  static constexpr unsigned kRows = 7;

  SweptArray(SweepShape shape, std::mt19937& random)
      : shape_(shape),
        symbols_(random_blocks(kRows * shape.columns, random)),
        sums_(random_blocks(kRows * shape.slopes, random)),
        carries_(shape.slopes * kMostSlopes) {}

  void add_up_plainly() {
    for (unsigned column = 0; column < shape_.columns; ++column) {
      if (shape_.column_sums != ColumnSums::kNone) {
        clear_plainly(symbol(kRows - 1, column));
        for (unsigned row = 0; row + 1 < kRows; ++row) {
          add_plainly(symbol(kRows - 1, column), symbol(row, column));
        }
      }
      for (unsigned row = 0; row < kRows; ++row) {
        for (unsigned slope = 0; slope < shape_.slopes; ++slope) {
          add_plainly(sum(slope, row, column), symbol(row, column));
        }
      }
    }
  }

  void add_up_with(const KernelTable& table) {
    for (unsigned row = 0; row < kRows; ++row) {
      sweep(table, row);
    }
    for (unsigned slope = 1; slope < shape_.slopes; ++slope) {
      for (unsigned row = kRows - slope; row < kRows; ++row) {
        std::vector<std::byte*> sums;
        for (unsigned column = 0; column + 1 < shape_.columns; ++column) {
          sums.push_back(sum(slope, row, column).bytes.data());
        }
        table.drain({carries(slope, row), sums.data(), shape_.columns - 1, kJobBytes});
      }
    }
  }

  bool operator==(const SweptArray& other) const {
    return symbols_ == other.symbols_ && sums_ == other.sums_ && carries_ == other.carries_;
  }

 private:
  Block& symbol(unsigned row, unsigned column) {
    return symbols_[column * kRows + row];
  }

  Block& sum(unsigned slope, unsigned row, unsigned column) {
    return sums_[slope * kRows + (row + slope * (kRows - column)) % kRows];
  }

  std::byte* carries(unsigned slope, unsigned row) {
    return carries_[slope == 0 ? 0 : slope * kMostSlopes + row % slope].bytes.data();
  }

  void sweep(const KernelTable& table, unsigned row) {
    SweepShape shape = shape_;
    if (shape.column_sums == ColumnSums::kAdd && row + 1 == kRows) {
      shape.column_sums = ColumnSums::kStore;
    }
    std::vector<std::byte*> pointers;
    for (unsigned column = 0; column < shape.columns; ++column) {
      pointers.push_back(symbol(row, column).bytes.data());
    }
    for (unsigned slope = 0; slope < shape.slopes; ++slope) {
      std::byte* line = sum(slope, row, shape.columns - 1).bytes.data();
      pointers.insert(pointers.end(), {line, line, carries(slope, row)});
    }
    table.sweep({shape, pointers.data(), kJobBytes});
  }

  SweepShape shape_;
  std::vector<Block> symbols_;
  std::vector<Block> sums_;
  std::vector<Carries> carries_;
};

TEST(Kernels, SweepEveryShape) {
  std::mt19937 random(1);
  for (unsigned slopes = 1; slopes <= kMostSlopes; ++slopes) {
    for (unsigned columns = 1; columns <= kMostSweepColumns[slopes]; ++columns) {
      for (ColumnSums column_sums : {ColumnSums::kNone, ColumnSums::kAdd}) {
        const SweptArray original({columns, slopes, column_sums}, random);
        SweptArray expected = original;
        expected.add_up_plainly();
        for (const auto& [name, table] : tables_to_test()) {
          SweptArray actual = original;
          actual.add_up_with(table);
          ASSERT_TRUE(actual == expected) << name << ", " << columns << " x " << slopes;
        }
      }
    }
  }
}

TEST(Kernels, AreRefusedWhereTheProcessorLacksThem) {
  const std::vector<Kernel> available = available_kernels();
  EXPECT_EQ(available.front(), Kernel::kPortable);
  EXPECT_EQ(available.back(), best_kernel());
  const CodePtr code = make_code("ldpc", 3, 1);
  for (Kernel kernel : {Kernel::kPortable, Kernel::kAvx2, Kernel::kAvx512}) {
    if (std::find(available.begin(), available.end(), kernel) == available.end()) {
      EXPECT_THROW(Coder(code, kernel), Error);
    } else {
      EXPECT_NO_THROW(Coder(code, kernel));
    }
  }
}

}  // namespace
}  // namespace ldpcfs::codec
