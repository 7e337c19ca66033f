// The store's identifiers.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <type_traits>

namespace ldpcfs {

// Pools and members have random ids, so that none comes round again after a crash.
using PoolId = std::array<std::uint64_t, 2>;
enum class MemberId : std::uint64_t {};
enum class SegmentId : std::uint64_t {};
enum class CodeId : std::uint32_t {};
// A zone's index within its member.
enum class ZoneId : std::uint32_t {};

// The number of a commit.
using Generation = std::uint64_t;

template <typename Id>
constexpr std::underlying_type_t<Id> raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

std::string to_string(const PoolId& id);
std::string to_string(MemberId id);

}  // namespace ldpcfs
