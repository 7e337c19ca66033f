// One seed's life of a pool: random changes, jobs, faults and crashes, checked against the model.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "tests/sim/journal.h"
#include "tests/sim/rig.h"

namespace ldpcfs::sim {

struct Outcome {
  // The promise that was broken, if any.
  std::optional<std::string> failure;
  // With what the pool logged.
  Journal journal;
};

// The same arguments give the same outcome. It takes over the log, so run one at a time.
Outcome simulate(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage = Sabotage::kNone);

}  // namespace ldpcfs::sim
