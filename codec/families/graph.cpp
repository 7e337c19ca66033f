// Views and tests of a Tanner graph.
#include "codec/families/graph.h"

#include <algorithm>
#include <numeric>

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

std::optional<std::vector<SymbolId>> systematic_coding_symbols(const TannerGraph& graph) {
  auto checks_of = checks_by_symbol(graph);
  std::vector<SymbolId> candidates(graph.symbols());
  std::iota(candidates.begin(), candidates.end(), 0);
  std::vector<SymbolId> coding;
  while (!candidates.empty()) {
    const SymbolId symbol = candidates.back();
    candidates.pop_back();
    if (checks_of[symbol].size() == 1) {
      coding.push_back(symbol);
      const std::uint32_t check = checks_of[symbol].front();
      for (const SymbolId other : graph.checks[check]) {
        std::erase(checks_of[other], check);
        candidates.push_back(other);
      }
    }
  }
  if (coding.size() != graph.checks.size()) {
    return std::nullopt;
  }
  std::reverse(coding.begin(), coding.end());
  return coding;
}

}  // namespace ldpcfs::codec
