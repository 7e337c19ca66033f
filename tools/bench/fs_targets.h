// The ratios that the default code aims for in `bench fs`.
#pragma once

#include <vector>

#include "tools/bench/results.h"

namespace ldpcfs::tools {

// Those for which both sides were measured.
std::vector<Target> fs_targets(const Results& results);

}  // namespace ldpcfs::tools
