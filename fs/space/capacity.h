// How many bytes of file data a number of zones on each member can hold.
//
// Segments are laid in layers: one over all members that have a zone left, until too few have. That
// comes to the sum of all counts but the `parity` largest, which is superadditive. So freeing a
// segment gains at least what it held, on whichever members its data is then put.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

namespace ldpcfs {

// Of the segments that a number of members get. A code of fixed width may leave some out.
struct Shape {
  unsigned columns = 0;
  std::uint64_t stripe_bytes = 0;
  std::uint64_t segment_bytes = 0;
};

using ShapeOf = std::function<Shape(unsigned members)>;

// A negative count is zones that the member owes, and costs what paying them would.
std::int64_t capacity_of(std::vector<std::int64_t> zones, unsigned parity, const ShapeOf& shape_of);

}  // namespace ldpcfs
