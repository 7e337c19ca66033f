// What happened in simulations: a line an event, and a count of each kind.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace ldpcfs::sim {

using Tally = std::map<std::string, std::uint64_t>;

struct Journal {
  std::vector<std::string> lines;
  Tally tally;

  void note(const std::string& line) {
    lines.push_back(line);
  }

  void count(const std::string& kind) {
    note("[" + kind + "]");
    ++tally[kind];
  }
};

}  // namespace ldpcfs::sim
