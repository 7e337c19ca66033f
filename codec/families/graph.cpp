// Views and tests of a Tanner graph.
#include "codec/families/graph.h"

#include <algorithm>

namespace ldpcfs::codec {

unsigned TannerGraph::symbols() const {
  return shape.rows * shape.columns;
}

TannerGraph tanner_graph(const Code& code) {
  if (code.kind() != Code::Kind::kXor) {
    throw Error("a Reed-Solomon code has no graph of XOR checks");
  }
  return {code.definition().shape, code.definition().checks};
}

std::vector<std::vector<std::uint32_t>> checks_by_symbol(const TannerGraph& graph) {
  std::vector<std::vector<std::uint32_t>> result(graph.symbols());
  for (std::uint32_t index = 0; index < graph.checks.size(); ++index) {
    for (const SymbolId symbol : graph.checks[index]) {
      result[symbol].push_back(index);
    }
  }
  return result;
}

bool is_two_dimensional(const TannerGraph& graph) {
  const unsigned rows = graph.shape.rows;
  const auto same_column = [rows](SymbolId a, SymbolId b) {
    return a / rows == b / rows;
  };
  return std::none_of(graph.checks.begin(), graph.checks.end(), [&](const Check& check) {
    return std::adjacent_find(check.begin(), check.end(), same_column) != check.end();
  });
}

}  // namespace ldpcfs::codec
