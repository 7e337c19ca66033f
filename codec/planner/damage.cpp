// Indexes a graph and a pattern of erasures for the planner.
#include "codec/planner/damage.h"

namespace ldpcfs::codec {

Incidence incidence_of(const Code& code) {
  Incidence checks_of(code.symbols());
  for (CheckId check = 0; check < code.checks().size(); ++check) {
    for (SymbolId symbol : code.checks()[check]) {
      checks_of[symbol].push_back(check);
    }
  }
  return checks_of;
}

Damage::Damage(const Code& damaged_code, const Incidence& incidence,
               std::span<const SymbolId> erased_symbols, std::span<const SymbolId> wanted_symbols)
    : code(damaged_code),
      checks_of(incidence),
      erased(erased_symbols),
      wanted(wanted_symbols),
      is_erased(code.symbols()),
      is_wanted(code.symbols()),
      erasures(code.checks().size()) {
  for (SymbolId symbol : erased) {
    is_erased[symbol] = true;
    for (CheckId check : checks_of[symbol]) {
      ++erasures[check];
    }
  }
  for (SymbolId symbol : wanted) {
    is_wanted[symbol] = true;
  }
}

}  // namespace ldpcfs::codec
