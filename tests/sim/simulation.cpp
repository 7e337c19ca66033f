#include "tests/sim/simulation.h"

#include "fs/base/log.h"
#include "tests/sim/careless/owner.h"
#include "tests/sim/runner.h"

namespace ldpcfs::sim {

Outcome simulate(const Scenario& scenario, std::uint64_t seed, Sabotage sabotage) {
  Outcome outcome;
  outcome.journal.note(describe(scenario));
  redirect_log([&](Severity, std::string_view message) {
    outcome.journal.note("  log: " + std::string(message));
  });
  try {
    if (scenario.careless) {
      CarelessOwner(scenario, seed, outcome.journal).run();
    } else {
      Runner(scenario, seed, sabotage, outcome.journal).run();
    }
  } catch (const std::exception& error) {
    outcome.failure = error.what();
  }
  redirect_log([](Severity, std::string_view) {});
  return outcome;
}

}  // namespace ldpcfs::sim
