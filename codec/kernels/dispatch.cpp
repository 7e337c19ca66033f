// Chooses among the kernels at run time.
#include <fmt/core.h>

#include <algorithm>

#include "codec/coder.h"
#include "codec/kernels/kernels.h"

namespace ldpcfs::codec {

std::vector<Kernel> available_kernels() {
  std::vector<Kernel> kernels = {Kernel::kPortable};
#ifdef LDPCFS_X86_KERNELS
  if (__builtin_cpu_supports("avx2")) {
    kernels.push_back(Kernel::kAvx2);
  }
  if (__builtin_cpu_supports("avx512f")) {
    kernels.push_back(Kernel::kAvx512);
  }
#endif
  return kernels;
}

Kernel best_kernel() {
  return available_kernels().back();
}

std::string_view kernel_name(Kernel kernel) {
  switch (kernel) {
    case Kernel::kAvx512:
      return "avx512";
    case Kernel::kAvx2:
      return "avx2";
    case Kernel::kPortable:
      break;
  }
  return "portable";
}

KernelTable kernel_table(Kernel kernel) {
  const std::vector<Kernel> available = available_kernels();
  if (std::find(available.begin(), available.end(), kernel) == available.end()) {
    throw Error(fmt::format("this processor does not run the {} kernel", kernel_name(kernel)));
  }
#ifdef LDPCFS_X86_KERNELS
  if (kernel == Kernel::kAvx512) {
    return avx512_kernels();
  }
  if (kernel == Kernel::kAvx2) {
    return avx2_kernels();
  }
#endif
  return portable_kernels();
}

}  // namespace ldpcfs::codec
