// The XOR of many symbols, for any vector type.
#pragma once

#include "codec/kernels/kernels.h"

namespace ldpcfs::codec {

template <typename Isa>
void sum_loop(const SumJob& shared_job) {
  using Vector = typename Isa::Vector;
  constexpr std::size_t kVectors = 8;
  constexpr std::size_t kStep = kVectors * sizeof(Vector);
  // A copy, since the compiler must assume that each store changes the original.
  const SumJob job = shared_job;

  for (std::size_t offset = 0; offset < job.bytes; offset += kStep) {
    Vector sums[kVectors] = {};
    for (std::size_t source = 0; source < job.source_count; ++source) {
      const auto* from = reinterpret_cast<const Vector*>(job.sources[source] + offset);
#pragma GCC unroll 8
      for (std::size_t index = 0; index < kVectors; ++index) {
        sums[index] ^= from[index];
      }
    }
    auto* to = reinterpret_cast<Vector*>(job.target + offset);
#pragma GCC unroll 8
    for (std::size_t index = 0; index < kVectors; ++index) {
      to[index] = sums[index];
    }
  }
}

}  // namespace ldpcfs::codec
