// How the `ldpcfs code` commands print shares and intervals.
#pragma once

#include <string>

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

}  // namespace ldpcfs::tools
