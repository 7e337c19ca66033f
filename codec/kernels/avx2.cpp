// The kernels on 32-byte vectors.
#include <cstdint>

#include "codec/kernels/sum_loop.h"
#include "codec/kernels/sweep_loop.h"

namespace ldpcfs::codec {
namespace {

struct Avx2 {
  using Vector [[gnu::vector_size(32), gnu::may_alias]] = std::uint64_t;
};

}  // namespace

KernelTable avx2_kernels() {
  return {run_sum<Avx2>, run_sweep<Avx2>, run_drain<Avx2>};
}

}  // namespace ldpcfs::codec
