// What the owner of a pool should do next.
#pragma once

#include <string>
#include <vector>

#include "fs/maintenance/status.h"

namespace ldpcfs::tools {

struct Advice {
  std::string purpose;
  // Ready for a shell, but for words in capitals.
  std::string command;
};

// Most urgent first; empty if all is well. `mount_point` is empty for a pool that is not mounted.
std::vector<Advice> advise(const PoolStatus& status, const std::string& mount_point);

// Two lines for each.
std::string advice_text(const std::vector<Advice>& steps);

}  // namespace ldpcfs::tools
