// The figures that a paper prints, each beside the same figure computed here.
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

}  // namespace ldpcfs::codec
