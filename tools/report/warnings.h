// What deserves the owner's attention though it does not change the pool's state.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "fs/maintenance/status.h"

namespace ldpcfs::tools {

struct Warning {
  enum class Kind { kErrors, kSmart, kSpareMissing, kNearlyFull, kScrubOverdue };

  Kind kind = Kind::kErrors;
  // The member or spare that it is about; empty for the pool.
  std::string disk;
  std::string text;
  // The new errors, for kErrors.
  std::uint64_t count = 0;
};

inline constexpr std::array kWarningKinds = {
    Warning::Kind::kErrors, Warning::Kind::kSmart, Warning::Kind::kSpareMissing,
    Warning::Kind::kNearlyFull, Warning::Kind::kScrubOverdue};
inline constexpr unsigned kNearlyFullPercent = 90;

// As "nearly_full".
std::string kind_name(Warning::Kind kind);

// Since the last `ldpcfs clear`.
std::uint64_t new_errors(const MemberStatus& member);
unsigned percent_used(const PoolStatus& status);

std::vector<Warning> warnings_of(const PoolStatus& status);

}  // namespace ldpcfs::tools
