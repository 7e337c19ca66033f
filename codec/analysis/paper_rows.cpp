// Sets a printed figure beside ours.
#include "codec/analysis/paper_rows.h"

#include <utility>

namespace ldpcfs::codec {

void PaperTable::add(std::string label, std::string printed, std::string ours,
                     std::string known_difference) {
  if (printed == ours) {
    known_difference.clear();
  } else if (known_difference.empty()) {
    known_difference = kUnexplainedDifference;
  }
  rows.push_back(
      {std::move(label), std::move(printed), std::move(ours), std::move(known_difference)});
}

}  // namespace ldpcfs::codec
