// Where the other members of a pool may be, given the path of one.
#pragma once

#include <string>
#include <vector>

#include "fs/device/timed_calls.h"

namespace ldpcfs {

// As Host::neighbours. A directory that does not answer is left out.
std::vector<std::string> neighbours_of(TimedCalls& calls, const std::string& path);

}  // namespace ldpcfs
