// What each instruction set's file provides. Those files are compiled with wider instructions than
// the rest, so nothing here may be an inline function: the linker could pick the wide copy for all.
#pragma once

#include <cstddef>

namespace ldpcfs::codec {

enum class Kernel;

// The most that one job takes from each symbol. Larger symbols are done in slices.
inline constexpr std::size_t kSliceBytes = 4096;

// More symbols at one offset would not fit in a set of the first-level cache.
inline constexpr unsigned kMostSources = 8;

// Writes the XOR of the sources, or zeros if there are none. The target may be a source too.
struct SumJob {
  std::byte* target = nullptr;
  std::byte* const* sources = nullptr;
  unsigned source_count = 0;
  // A multiple of 512.
  std::size_t bytes = 0;
  // What the next job will touch. The first lines of each are fetched as this job ends. With none,
  // nothing is fetched ahead.
  std::byte* const* upcoming = nullptr;
  unsigned upcoming_count = 0;
};

inline constexpr unsigned kMostSlopes = 6;
// By the number of slopes. Wider sweeps have too many carries for the caches.
inline constexpr unsigned kMostSweepColumns[kMostSlopes + 1] = {0, 6, 4, 3, 3, 3, 3};

enum class ColumnSums {
  kNone,
  kAdd,    // each symbol is added to its column's sum
  kStore,  // each symbol is first set to its column's sum, which becomes zero
};

struct SweepShape {
  unsigned columns = 0;
  // The slopes are 0, 1, ... up to one less than this.
  unsigned slopes = 0;
  ColumnSums column_sums = ColumnSums::kNone;
};

// Adds one row of adjacent columns to the sums along lines of several slopes, and loads each symbol
// just once. A line of slope s that crosses a column in this row crosses the next one s rows later.
// Until then its sum waits in a carry, of which each slope but 0 has one for each gap between two
// columns. So a symbol is added to the carry on its left, and the result replaces that on its
// right.
struct SweepJob {
  SweepShape shape;
  // The row's symbols, and then three for each slope:
  // - a sum, to be added to the line that ends in the last column;
  // - where that result goes, which may be the same place;
  // - its carries or, for slope 0, the column sums: `bytes` for each, in the kernel's own order.
  std::byte* const* pointers = nullptr;
  // A multiple of 512.
  std::size_t bytes = 0;
};

// Adds each of one slope's carries, from the left, to a sum, and leaves them zero.
struct DrainJob {
  std::byte* carries = nullptr;
  std::byte* const* sums = nullptr;
  unsigned gaps = 0;
  // A multiple of 512.
  std::size_t bytes = 0;
};

struct KernelTable {
  void (*sum)(const SumJob& job);
  void (*sweep)(const SweepJob& job);
  void (*drain)(const DrainJob& job);
};

// Throws if this processor does not run the kernel.
KernelTable kernel_table(Kernel kernel);

KernelTable portable_kernels();
KernelTable avx2_kernels();
KernelTable avx512_kernels();

}  // namespace ldpcfs::codec
