// Degrees, girth by breadth-first search, and stopping sets by branch and bound.
#include "codec/analysis/graph_metrics.h"

#include <algorithm>
#include <limits>
#include <span>
#include <vector>

namespace ldpcfs::codec {
namespace {

using NodeLists = std::vector<std::vector<unsigned>>;

DegreeShares shares_of_sizes(std::span<const std::vector<unsigned>> lists) {
  DegreeShares shares;
  for (const auto& list : lists) {
    shares.resize(std::max(shares.size(), list.size() + 1), 0.0);
    shares[list.size()] += 1;
  }
  for (double& share : shares) {
    share /= static_cast<double>(lists.size());
  }
  return shares;
}

// Lists every stopping set of a size, given that none is smaller. A set that is not yet stopping
// has a check that it meets once, and must take another symbol of that check.
class StoppingSearch {
 public:
  StoppingSearch(const TannerGraph& graph, std::uint64_t budget)
      : checks_(graph.checks),
        checks_of_(checks_by_symbol(graph)),
        met_(graph.checks.size(), 0),
        budget_(budget) {
    for (const auto& list : checks_of_) {
      max_degree_ = std::max(max_degree_, list.size());
    }
  }

  StoppingNumber count(unsigned size) {
    size_ = size;
    sets_ = 0;
    barred_.assign(checks_of_.size(), 0);
    for (SymbolId first = 0; first < checks_of_.size() && !spent(); ++first) {
      barred_[first] = 1;
      extend(first);
    }
    return {size, sets_, !spent()};
  }

 private:
  bool spent() const {
    return work_ > budget_;
  }

  void extend(SymbolId symbol) {
    chosen_.push_back(symbol);
    for (const unsigned check : checks_of_[symbol]) {
      ++met_[check];
      open_ += met_[check] == 1 ? 1 : 0;
      open_ -= met_[check] == 2 ? 1 : 0;
    }
    work_ += 2 + 2 * checks_of_[symbol].size();
    if (open_ == 0) {
      ++sets_;
    } else if (open_ <= (size_ - chosen_.size()) * max_degree_) {
      branch(narrowest_open_check());
    }
    for (const unsigned check : checks_of_[symbol]) {
      --met_[check];
      open_ += met_[check] == 1 ? 1 : 0;
      open_ -= met_[check] == 0 ? 1 : 0;
    }
    chosen_.pop_back();
  }

  const Check& narrowest_open_check() {
    std::size_t narrowest = 0;
    std::size_t width = std::numeric_limits<std::size_t>::max();
    for (const SymbolId symbol : chosen_) {
      for (const unsigned check : checks_of_[symbol]) {
        if (met_[check] == 1 && checks_[check].size() < width) {
          narrowest = check;
          width = checks_[check].size();
        }
      }
      work_ += checks_of_[symbol].size();
    }
    return checks_[narrowest];
  }

  // A symbol stays barred for its later siblings, so no set is reached twice.
  void branch(const Check& check) {
    const std::size_t mark = chosen_.size() + 1;
    for (const SymbolId symbol : check) {
      if (barred_[symbol] == 0 && !spent()) {
        barred_[symbol] = mark;
        extend(symbol);
      }
    }
    for (const SymbolId symbol : check) {
      if (barred_[symbol] == mark) {
        barred_[symbol] = 0;
      }
    }
    work_ += check.size();
  }

  std::span<const Check> checks_;
  NodeLists checks_of_;
  std::size_t max_degree_ = 0;
  // How many chosen symbols each check has, and how many checks have exactly one.
  std::vector<unsigned> met_;
  std::size_t open_ = 0;
  std::vector<SymbolId> chosen_;
  // For each symbol, the depth of the search that barred it, or 0.
  std::vector<std::size_t> barred_;
  std::size_t size_ = 0;
  std::uint64_t sets_ = 0;
  std::uint64_t budget_;
  std::uint64_t work_ = 0;
};

}  // namespace

Degrees degrees_of_graph(const TannerGraph& graph) {
  return {shares_of_sizes(checks_by_symbol(graph)), shares_of_sizes(graph.checks)};
}

double repair_bandwidth(const TannerGraph& graph) {
  double reads = 0;
  double edges = 0;
  for (const Check& check : graph.checks) {
    const auto degree = static_cast<double>(check.size());
    reads += degree * (degree - 1);
    edges += degree;
  }
  return edges > 0 ? reads / edges : 0;
}

Girth girth(const TannerGraph& graph, std::uint64_t budget) {
  // Nodes are the symbols, and then the checks.
  const unsigned symbols = graph.symbols();
  NodeLists neighbours = checks_by_symbol(graph);
  for (auto& list : neighbours) {
    for (unsigned& check : list) {
      check += symbols;
    }
  }
  neighbours.insert(neighbours.end(), graph.checks.begin(), graph.checks.end());

  constexpr unsigned kUnseen = std::numeric_limits<unsigned>::max();
  constexpr unsigned kShortestPossible = 4;
  unsigned shortest = kUnseen;
  std::vector<unsigned> depth(neighbours.size(), kUnseen);
  std::uint64_t work = 0;
  unsigned root = symbols;
  for (; root < neighbours.size() && shortest > kShortestPossible && work <= budget; ++root) {
    std::vector<unsigned> queue = {root};
    depth[root] = 0;
    for (std::size_t head = 0; head < queue.size(); ++head) {
      const unsigned node = queue[head];
      if (2 * (depth[node] + 1) >= shortest) {
        break;
      }
      for (const unsigned next : neighbours[node]) {
        if (depth[next] == kUnseen) {
          depth[next] = depth[node] + 1;
          queue.push_back(next);
        } else if (depth[next] > depth[node]) {
          // A second shortest path to `next`; the graph is bipartite, so cycles close no other way.
          shortest = 2 * depth[next];
        }
      }
      work += 1 + neighbours[node].size();
    }
    for (const unsigned node : queue) {
      depth[node] = kUnseen;
    }
  }
  return {shortest == kUnseen ? 0 : shortest,
          root == neighbours.size() || shortest == kShortestPossible};
}

StoppingNumber stopping_number(const TannerGraph& graph, std::uint64_t budget) {
  // Bounds the depth of the recursion.
  constexpr unsigned kLargestSought = 256;
  StoppingSearch search(graph, budget);
  unsigned size = 1;
  for (; size <= std::min(graph.symbols(), kLargestSought); ++size) {
    const StoppingNumber found = search.count(size);
    if (found.sets > 0 || !found.counted_all) {
      return found;
    }
  }
  return {size, 0, false};
}

}  // namespace ldpcfs::codec
