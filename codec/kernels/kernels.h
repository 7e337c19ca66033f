// What each instruction set's file provides. Those files are compiled with wider instructions than
// the rest, so nothing here may be an inline function: the linker could pick the wide copy for all.
#pragma once

#include <cstddef>

namespace ldpcfs::codec {

enum class Kernel;

// Writes the XOR of the sources, or zeros if there are none.
struct SumJob {
  std::byte* target = nullptr;
  const std::byte* const* sources = nullptr;
  std::size_t source_count = 0;
  // Symbols that a later job will use, to be brought into the cache meanwhile.
  const std::byte* const* upcoming = nullptr;
  std::size_t upcoming_count = 0;
  // A multiple of 512.
  std::size_t bytes = 0;
};

struct KernelTable {
  void (*sum)(const SumJob& job);
};

// Throws if this processor does not run the kernel.
KernelTable kernel_table(Kernel kernel);

KernelTable portable_kernels();
KernelTable avx2_kernels();
KernelTable avx512_kernels();

}  // namespace ldpcfs::codec
