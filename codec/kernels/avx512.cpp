// The kernels on 64-byte vectors.
#include <cstdint>

#include "codec/kernels/sum_loop.h"
#include "codec/kernels/sweep_loop.h"

namespace ldpcfs::codec {
namespace {

struct Avx512 {
  using Vector [[gnu::vector_size(64), gnu::may_alias]] = std::uint64_t;
};

}  // namespace

KernelTable avx512_kernels() {
  return {run_sum<Avx512>, run_sweep<Avx512>, run_drain<Avx512>};
}

}  // namespace ldpcfs::codec
