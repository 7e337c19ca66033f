// SweepJob and DrainJob for any vector type. Each shape has a loop of its own, for the reasons in
// sum_loop.h.
//
// The carries of one slope are interleaved vector by vector, so that the prefetcher sees one stream
// and has the rest of its streams for the symbols.
#pragma once

#include "codec/kernels/kernels.h"
#include "codec/kernels/unroll.h"

namespace ldpcfs::codec {

template <typename Isa, unsigned kColumns, unsigned kSlopes, ColumnSums kColumnSums>
class SweepLoop {
 public:
  static void run(const SweepJob& job) {
    SweepLoop loop(job.pointers);
    const std::size_t length = job.bytes / sizeof(Vector);
    for (std::size_t line = 0; line < length; line += kVectorsPerLine) {
      loop.prefetch(line);
      LDPCFS_UNROLL
      for (std::size_t part = 0; part < kVectorsPerLine; ++part) {
        loop.step(line + part);
      }
    }
  }

 private:
  using Vector = typename Isa::Vector;
  static constexpr std::size_t kVectorsPerLine = 64 / sizeof(Vector);

  [[gnu::always_inline]] explicit SweepLoop(std::byte* const* next) {
    LDPCFS_UNROLL
    for (unsigned column = 0; column < kColumns; ++column) {
      symbols_[column] = reinterpret_cast<Vector*>(*next++);
    }
    LDPCFS_UNROLL
    for (unsigned slope = 0; slope < kSlopes; ++slope) {
      sums_[slope] = reinterpret_cast<Vector*>(*next++);
      results_[slope] = reinterpret_cast<Vector*>(*next++);
      carries_[slope] = reinterpret_cast<Vector*>(*next++);
    }
  }

  // This runs on past a symbol's end, where the next row usually lies. A prefetch never faults.
  [[gnu::always_inline]] void prefetch(std::size_t index) const {
    // Wide vectors and few slopes get through a line so fast that memory needs more notice.
    constexpr bool kIsQuick = sizeof(Vector) == 64 && kSlopes <= 2;
    constexpr std::size_t kSymbolsAhead = (kIsQuick ? 1024 : 512) / sizeof(Vector);
    constexpr std::size_t kResultsAhead = (kIsQuick ? 1024 : 192) / sizeof(Vector);
    LDPCFS_UNROLL
    for (unsigned column = 0; column < kColumns; ++column) {
      __builtin_prefetch(symbols_[column] + index + kSymbolsAhead);
    }
    LDPCFS_UNROLL
    for (unsigned slope = 0; slope < kSlopes; ++slope) {
      __builtin_prefetch(results_[slope] + index + kResultsAhead);
    }
  }

  [[gnu::always_inline]] void step(std::size_t index) {
    Vector lines[kSlopes] = {};
    LDPCFS_UNROLL
    for (unsigned column = 0; column < kColumns; ++column) {
      Vector& column_sum = carries_[0][index * kColumns + column];
      if constexpr (kColumnSums == ColumnSums::kStore) {
        symbols_[column][index] = column_sum;
        column_sum = Vector{};
      }
      const Vector symbol = symbols_[column][index];
      if constexpr (kColumnSums == ColumnSums::kAdd) {
        column_sum ^= symbol;
      }
      LDPCFS_UNROLL
      for (unsigned slope = 0; slope < kSlopes; ++slope) {
        lines[slope] ^= symbol;
        if (slope > 0 && column + 1 < kColumns) {
          Vector& carry = carries_[slope][index * (kColumns - 1) + column];
          const Vector waiting = carry;
          carry = lines[slope];
          lines[slope] = waiting;
        }
      }
    }
    LDPCFS_UNROLL
    for (unsigned slope = 0; slope < kSlopes; ++slope) {
      lines[slope] ^= sums_[slope][index];
    }
    LDPCFS_UNROLL
    for (unsigned slope = 0; slope < kSlopes; ++slope) {
      results_[slope][index] = lines[slope];
    }
  }

  Vector* symbols_[kColumns];
  const Vector* sums_[kSlopes];
  Vector* results_[kSlopes];
  Vector* carries_[kSlopes];
};

template <typename Isa, unsigned kColumns = 1, unsigned kSlopes = 1>
void run_sweep(const SweepJob& job) {
  if (job.shape.slopes > kSlopes) {
    if constexpr (kColumns == 1 && kSlopes < kMostSlopes) {
      run_sweep<Isa, 1, kSlopes + 1>(job);
    }
  } else if (job.shape.columns > kColumns) {
    if constexpr (kColumns < kMostSweepColumns[kSlopes]) {
      run_sweep<Isa, kColumns + 1, kSlopes>(job);
    }
  } else if (job.shape.column_sums == ColumnSums::kAdd) {
    SweepLoop<Isa, kColumns, kSlopes, ColumnSums::kAdd>::run(job);
  } else if (job.shape.column_sums == ColumnSums::kStore) {
    SweepLoop<Isa, kColumns, kSlopes, ColumnSums::kStore>::run(job);
  } else {
    SweepLoop<Isa, kColumns, kSlopes, ColumnSums::kNone>::run(job);
  }
}

template <typename Isa>
void run_drain(const DrainJob& job) {
  using Vector = typename Isa::Vector;
  const std::size_t length = job.bytes / sizeof(Vector);
  const std::size_t gaps = job.gaps;
  for (std::size_t gap = 0; gap < gaps; ++gap) {
    auto* const sum = reinterpret_cast<Vector*>(job.sums[gap]);
    auto* const carry = reinterpret_cast<Vector*>(job.carries) + gap;
    for (std::size_t index = 0; index < length; ++index) {
      sum[index] ^= carry[index * gaps];
      carry[index * gaps] = Vector{};
    }
  }
}

}  // namespace ldpcfs::codec
