// SumJob for any vector type.
//
// Each number of sources has a loop of its own. The pointers then stay in registers, and each load
// instruction walks one symbol, which is the pattern that the processor's prefetcher follows.
#pragma once

#include "codec/kernels/kernels.h"
#include "codec/kernels/unroll.h"

namespace ldpcfs::codec {

template <typename Isa, unsigned kSources>
void sum_loop(const SumJob& job) {
  using Vector = typename Isa::Vector;
  // Copies, since the compiler must assume that each store changes the job.
  auto* const target = reinterpret_cast<Vector*>(job.target);
  const std::size_t length = job.bytes / sizeof(Vector);
  const Vector* sources[kSources + 1] = {};
  LDPCFS_UNROLL
  for (unsigned source = 0; source != kSources; ++source) {
    sources[source] = reinterpret_cast<const Vector*>(job.sources[source]);
  }

  // A symbol is a page, and the processor's own prefetcher starts anew on each.
  constexpr std::size_t kAhead = 384 / sizeof(Vector);
  std::byte* const* const upcoming = job.upcoming;
  const unsigned upcoming_count = job.upcoming_count;
  for (std::size_t index = 0; index < length; index += 2) {
    const std::size_t ahead = index + kAhead;
    if (upcoming_count != 0 && ahead < length) {
      __builtin_prefetch(target + ahead);
      LDPCFS_UNROLL
      for (unsigned source = 0; source != kSources; ++source) {
        __builtin_prefetch(sources[source] + ahead);
      }
    } else {
      for (unsigned next = 0; next != upcoming_count; ++next) {
        __builtin_prefetch(upcoming[next] + (ahead - length) * sizeof(Vector));
      }
    }
    Vector first{};
    Vector second{};
    LDPCFS_UNROLL
    for (unsigned source = 0; source != kSources; ++source) {
      first ^= sources[source][index];
      second ^= sources[source][index + 1];
    }
    target[index] = first;
    target[index + 1] = second;
  }
}

template <typename Isa, unsigned kSources = 0>
void run_sum(const SumJob& job) {
  if (job.source_count == kSources) {
    sum_loop<Isa, kSources>(job);
  } else if constexpr (kSources < kMostSources) {
    run_sum<Isa, kSources + 1>(job);
  }
}

}  // namespace ldpcfs::codec
