// How the `ldpcfs code` commands print shares, intervals and specs.
#pragma once

#include <string>
#include <vector>

#include "codec/analysis/survival.h"
#include "tools/output/json.h"
#include "tools/output/table.h"

namespace ldpcfs::tools {

// Never rounds to 0% or 100% a share that is neither.
std::string format_share(double share);

// "exact", or the interval and the number of trials.
std::string format_certainty(const codec::Estimate& share);

// The share survived of each loss from `tolerance` + 1 disks up.
Table survival_table(const codec::FatalShares& fatal, unsigned tolerance);
Json survival_json(const codec::FatalShares& fatal, unsigned tolerance);

// The spec of the graph with these class counts.
std::string small_code_spec(const std::vector<unsigned>& classes);

}  // namespace ldpcfs::tools
