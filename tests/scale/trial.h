// Mounts a pool that populate() has made, uses it, and says what that cost.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

#include "fs/maintenance/pool.h"
#include "tests/scale/image_host.h"

namespace ldpcfs::scale {

// Of one call, on average.
struct Cost {
  std::string what;
  std::chrono::duration<double> processor{};
  // Modelled. The second is the part of it in which others wait too: reads under the volume's lock.
  std::chrono::duration<double> disks{};
  std::chrono::duration<double> locked{};
};

struct Findings {
  PoolStatus status;
  std::uint64_t zone_bytes = 0;
  std::uint64_t segments = 0;
  std::uint64_t database_bytes = 0;
  std::vector<Cost> costs;
};

// Each quick operation is repeated `rounds` times. Throws if a file is not as it should be.
Findings try_pool(ImageHost& host, std::uint64_t rounds);

}  // namespace ldpcfs::scale
