// Makes a large, old pool with its data left out: the tables are whole, and no stripe is written.
#pragma once

#include <cstdint>
#include <string>

#include "tests/scale/image_host.h"

namespace ldpcfs::scale {

inline constexpr std::uint64_t kFilesPerDirectory = 1000;

struct Plan {
  unsigned parity = 2;
  // If the host's disks are smaller, the pool is made on them and then grows.
  std::uint64_t member_bytes = 20'000'000'000'000;
  std::uint64_t percent_full = 90;
  std::uint64_t files = 20'000'000;
  // Small ones after the filling, each of which moves a few pages to other places.
  std::uint64_t commits = 8000;
};

// Of the `number`th file, from 0, and of the directory in the root that it is in.
std::string file_name(std::uint64_t number);
std::string directory_name(std::uint64_t number);

void populate(ImageHost& host, const Plan& plan);

}  // namespace ldpcfs::scale
