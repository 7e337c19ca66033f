// The figures printed by Plank and by Wang, each beside the same figure computed here.
#pragma once

#include <string>
#include <vector>

namespace ldpcfs::codec {

inline constexpr const char* kUnexplainedDifference = "Differs for no known reason.";

struct PaperRow {
  std::string label;
  std::string printed;
  std::string ours;
  // Explains a difference. Empty where the two agree.
  std::string remark;
};

struct PaperTable {
  std::string title;
  std::vector<PaperRow> rows;

  // The remark is kept only if the figures differ.
  void add(std::string label, std::string printed, std::string ours,
           std::string known_difference = "");
};

// The quoted optima and Table 2. `thorough` adds the searches that take more than a second.
std::vector<PaperTable> plank_tables(bool thorough);

// Tables I to III, VI and VIII.
std::vector<PaperTable> wang_tables();

}  // namespace ldpcfs::codec
