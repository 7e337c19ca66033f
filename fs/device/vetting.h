// Decides whether disks may be handed over to a pool.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "fs/device/timed_calls.h"

namespace ldpcfs {

// As Host::vet.
std::vector<std::string> vet_disks(TimedCalls& calls, std::span<const std::string> paths,
                                   std::span<const std::string> members, bool force);

}  // namespace ldpcfs
