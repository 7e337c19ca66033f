#include "fs/space/capacity.h"

#include <algorithm>

namespace ldpcfs {

std::int64_t capacity_of(std::vector<std::int64_t> zones, unsigned parity,
                         const ShapeOf& shape_of) {
  const auto bytes_of_layers = [&](std::int64_t layers, unsigned width) -> std::int64_t {
    if (layers == 0 || width <= parity) {
      return 0;
    }
    const Shape shape = shape_of(width);
    return layers * width / shape.columns * static_cast<std::int64_t>(shape.segment_bytes);
  };
  std::sort(zones.begin(), zones.end(), std::greater());
  const unsigned members = zones.size();
  const std::int64_t bottom = zones.empty() ? 0 : std::min<std::int64_t>(zones.back(), 0);
  zones.push_back(bottom);
  std::int64_t bytes = -bytes_of_layers(-bottom, members);
  for (unsigned width = members; width > parity; --width) {
    bytes += bytes_of_layers(zones[width - 1] - zones[width], width);
  }
  return bytes;
}

}  // namespace ldpcfs
