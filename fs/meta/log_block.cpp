#include "fs/meta/log_block.h"

#include "fs/members/disk.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kLogSumBytes = sizeof(std::uint64_t);

std::uint64_t sum_of_log_block(const std::byte* block, std::uint64_t id) {
  return checksum({block + kLogSumBytes, kBlockBytes - kLogSumBytes}, id);
}

}  // namespace

void seal_log_block(std::byte* block, const LogLabel& label, std::uint64_t id) {
  store_u64(block + kLogSumBytes,
            label.record | std::uint64_t{label.index} << 32 | std::uint64_t{label.count} << 48);
  store_u64(block, sum_of_log_block(block, id));
}

std::optional<LogLabel> open_log_block(const std::byte* block, std::uint64_t id) {
  const std::uint64_t word = load_u64(block + kLogSumBytes);
  const LogLabel label{static_cast<std::uint32_t>(word), static_cast<std::uint16_t>(word >> 32),
                       static_cast<std::uint16_t>(word >> 48)};
  const bool valid = label.index < label.count && load_u64(block) == sum_of_log_block(block, id);
  return valid ? std::optional(label) : std::nullopt;
}

std::uint32_t blocks_in_log(const Store& store) {
  const ByteRange range = log_range(kMinMemberBytes, store.roster.zone_bytes());
  return range.length / kBlockBytes;
}

std::uint32_t log_place(std::uint32_t nth, unsigned copy, unsigned copies) {
  return (nth / kLogStepBlocks * copies + copy) * kLogStepBlocks + nth % kLogStepBlocks;
}

std::uint64_t log_offset(const Store& store, const Member& member, std::uint32_t place) {
  return log_range(member.size(), store.roster.zone_bytes()).offset + place * kBlockBytes;
}

}  // namespace ldpcfs
