#include "fs/segments/write_streams.h"

#include <algorithm>
#include <chrono>

#include "fs/base/bytes.h"

namespace ldpcfs {
namespace {

constexpr std::chrono::nanoseconds kLongestSilence = std::chrono::seconds(30);
// Less than this is not worth a segment.
constexpr std::uint64_t kLeastOwnBytes = 128 * kKiB;
// A file that starts with such a write is likely to go on. Servers reorder such writes a little.
constexpr std::uint64_t kBulkWriteBytes = 64 * kKiB;
constexpr std::uint64_t kReorderBytes = 2 * kMiB;
constexpr std::size_t kMostFilesFollowed = 1024;

}  // namespace

bool WriteStreams::Claim::holds(std::int64_t now) const {
  // The clock may have been set back.
  return file != 0 && std::abs(now - last_write) < kLongestSilence.count();
}

bool WriteStreams::any_own_stream(std::int64_t now) const {
  return std::ranges::any_of(claims_, [&](const Claim& claim) { return claim.holds(now); });
}

StreamIndex WriteStreams::route(const WriteOrigin& origin, std::uint64_t length, std::int64_t now) {
  if (origin.file == 0) {
    return kSharedStream;
  }
  auto* claim = std::ranges::find(claims_, origin.file, &Claim::file);
  if (claim == claims_.end() && deserves_own_stream(origin, length, now)) {
    claim = std::ranges::find_if(claims_, [&](const Claim& other) { return !other.holds(now); });
  }
  if (claim == claims_.end()) {
    last_sharer_ = origin.file;
    return kSharedStream;
  }
  *claim = {origin.file, now};
  progress_.erase(origin.file);
  return kFirstFileStream + (claim - claims_.begin());
}

bool WriteStreams::deserves_own_stream(const WriteOrigin& origin, std::uint64_t length,
                                       std::int64_t now) {
  if (progress_.size() >= kMostFilesFollowed) {
    progress_.clear();
  }
  const auto [found, is_first] = progress_.try_emplace(origin.file);
  Progress& progress = found->second;
  const std::uint64_t slack = length >= kBulkWriteBytes ? kReorderBytes : 0;
  const bool in_order =
      !is_first && origin.offset + slack >= progress.next && origin.offset <= progress.next + slack;
  progress = {origin.offset + length, (in_order ? progress.streak : 0) + length};
  if (in_order) {
    return last_sharer_ != origin.file && progress.streak >= kLeastOwnBytes;
  }
  return origin.offset == 0 && length >= kBulkWriteBytes && any_own_stream(now);
}

void WriteStreams::forget(std::uint64_t file) {
  progress_.erase(file);
  if (auto* claim = std::ranges::find(claims_, file, &Claim::file); claim != claims_.end()) {
    *claim = {};
  }
}

}  // namespace ldpcfs
