// The part of a code's graph that one pattern of erasures touches.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "codec/code.h"

namespace ldpcfs::codec {

using CheckId = std::uint32_t;
inline constexpr CheckId kNoCheck = ~CheckId{0};

// For each symbol, the checks that it is in.
using Incidence = std::vector<std::vector<CheckId>>;
Incidence incidence_of(const Code& code);

// Refers to all that it was made from.
struct Damage {
  Damage(const Code& damaged_code, const Incidence& incidence,
         std::span<const SymbolId> erased_symbols, std::span<const SymbolId> wanted_symbols);

  const Code& code;
  const Incidence& checks_of;
  std::span<const SymbolId> erased;
  std::span<const SymbolId> wanted;
  // By symbol.
  std::vector<bool> is_erased;
  std::vector<bool> is_wanted;
  // By check: how many of its symbols are erased.
  std::vector<std::uint32_t> erasures;
};

// An erased symbol, and the check that gives it once the check's other symbols are known.
struct Pivot {
  SymbolId symbol = 0;
  CheckId check = kNoCheck;
};

}  // namespace ldpcfs::codec
