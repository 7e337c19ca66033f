// The kernels on 16-byte vectors.
#include <cstdint>

#include "codec/kernels/sum_loop.h"
#include "codec/kernels/sweep_loop.h"

namespace ldpcfs::codec {
namespace {

struct Portable {
  using Vector [[gnu::vector_size(16), gnu::may_alias]] = std::uint64_t;
};

}  // namespace

KernelTable portable_kernels() {
  return {run_sum<Portable>, run_sweep<Portable>, run_drain<Portable>};
}

}  // namespace ldpcfs::codec
