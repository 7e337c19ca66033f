// One block of the log, and where it lies.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "fs/segments/store.h"

namespace ldpcfs {

// A checksum of all that follows it, then one word that says which block of which record this is.
inline constexpr std::size_t kLogHeaderBytes = 2 * sizeof(std::uint64_t);
inline constexpr std::size_t kLogPayloadBytes = kBlockBytes - kLogHeaderBytes;
// The log is read, and takes space in a directory, in such steps. Where records are written twice,
// every other step repeats the one before, so that a scratch does not take both copies.
inline constexpr std::uint32_t kLogStepBlocks = 64;

struct LogLabel {
  std::uint32_t record = 0;
  std::uint16_t index = 0;
  std::uint16_t count = 0;
};

// The payload is in place.
void seal_log_block(std::byte* block, const LogLabel& label, std::uint64_t id);
// Empty unless it is a block of the log with that id.
std::optional<LogLabel> open_log_block(const std::byte* block, std::uint64_t id);

std::uint32_t blocks_in_log(const Store& store);
// The place in the log of one of the `copies` of the `nth` block that was appended.
std::uint32_t log_place(std::uint32_t nth, unsigned copy, unsigned copies);
std::uint64_t log_offset(const Store& store, const Member& member, std::uint32_t place);

}  // namespace ldpcfs
