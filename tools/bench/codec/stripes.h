// Stripes in memory for `bench codec`, laid out as a pool lays them out for its disks.
#pragma once

#include <cstdlib>
#include <memory>
#include <vector>

#include "codec/coder.h"

namespace ldpcfs::tools {

inline constexpr std::size_t kBenchSymbolBytes = 4096;

struct BenchStripe {
  // A column's symbols lie end to end, and are followed by room for one trailer.
  std::span<std::byte> column(unsigned index) const;

  unsigned rows = 0;
  std::vector<std::byte*> symbols;
  // Room for a copy of the data columns.
  std::span<std::byte> spare;
};

// Owns the memory of its stripes, and fills it with noise.
class BenchStripes {
 public:
  BenchStripes(const codec::Code& code, std::size_t count);

  std::span<const BenchStripe> all() const;

 private:
  std::unique_ptr<std::byte, decltype(&std::free)> memory_{nullptr, std::free};
  std::vector<BenchStripe> stripes_;
};

}  // namespace ldpcfs::tools
