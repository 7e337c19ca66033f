// What `bench hdd` does to a filesystem.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tools/bench/hdd/run.h"
#include "tools/bench/hdd/testbed.h"

namespace ldpcfs::tools {

// What a download or a camera adds at a time.
inline constexpr std::uint64_t kAppendBytes = 128 * kKiB;

struct HddLoad {
  std::string name;
  // Records one or more figures. Throws if data does not read back.
  void (*run)(const HddPlan&, Testbed&);
};

// In the order of the report.
std::vector<HddLoad> hdd_loads();

// Fills the filesystem and turns its files over, and reads the same files before and after.
void run_aged_load(const HddPlan& plan, Testbed& testbed);

// Calls task(0) to task(count - 1), each on a thread, and throws what the first of them threw.
void run_side_by_side(unsigned count, const std::function<void(unsigned)>& task);

}  // namespace ldpcfs::tools
