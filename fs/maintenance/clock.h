// The pool's clock, which a simulated machine can set.
#pragma once

#include <chrono>
#include <cstdint>

#include "fs/meta/volume.h"

namespace ldpcfs {

// Since 1970.
inline std::chrono::nanoseconds time_now(Volume& volume) {
  return std::chrono::nanoseconds(volume.store().host.now());
}

inline std::uint64_t seconds_now(Volume& volume) {
  return time_now(volume) / std::chrono::seconds(1);
}

}  // namespace ldpcfs
