// The tables, JSON and chart of `bench hdd`.
#pragma once

#include "tools/bench/hdd/run.h"
#include "tools/bench/report.h"

namespace ldpcfs::tools {

BenchReport hdd_report(const HddPlan& plan, HddOutcome outcome);

}  // namespace ldpcfs::tools
