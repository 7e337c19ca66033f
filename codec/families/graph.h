// A Tanner graph on an array, before anything is proven about it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "codec/code.h"

namespace ldpcfs::codec {

struct TannerGraph {
  Shape shape;
  std::vector<Check> checks;

  unsigned symbols() const;
};

// The graph of an XOR code. Throws for Reed-Solomon, which has none.
TannerGraph tanner_graph(const Code& code);

// For each symbol, the indices of its checks, ascending.
std::vector<std::vector<std::uint32_t>> checks_by_symbol(const TannerGraph& graph);

// Whether no check has two symbols in one column (Cassuto and Shokrollahi, Definition 1).
bool is_two_dimensional(const TannerGraph& graph);

// The systematic test (Plank and others, section 2.1). If peeling alone can encode, the coding
// symbols in an order in which they can be computed; otherwise empty.
std::optional<std::vector<SymbolId>> systematic_coding_symbols(const TannerGraph& graph);

}  // namespace ldpcfs::codec
