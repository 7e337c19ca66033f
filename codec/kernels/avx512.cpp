// The kernels on 64-byte vectors.
#include <cstdint>

#include "codec/kernels/sum_loop.h"

namespace ldpcfs::codec {
namespace {

struct Avx512 {
  using Vector [[gnu::vector_size(64), gnu::may_alias]] = std::uint64_t;
};

}  // namespace

KernelTable avx512_kernels() {
  return {sum_loop<Avx512>};
}

}  // namespace ldpcfs::codec
