// When a modelled hard disk would answer each request. It holds no data and reads no clock.
//
// The bytes lie on one spiral track that turns under the head without pause, so the place under the
// head is a function of the time alone. To reach a byte, the arm moves, for longer the further it
// goes, and then waits until the byte comes round. Streaming, skipping a short gap and missing a
// turn all follow from that.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "fs/base/bytes.h"

namespace ldpcfs::tools {

using DriveTime = std::chrono::nanoseconds;

// 200 MB/s at 7,200 turns a minute.
inline constexpr DriveTime kByteTime(5);
inline constexpr std::int64_t kTrackBytes = 1666667;
inline constexpr DriveTime kTurnTime = kTrackBytes * kByteTime;
inline constexpr double kStreamingBytesPerSecond = 1e9 / kByteTime.count();
// Between these, a seek grows with the root of the distance: 8.5 ms on average.
inline constexpr DriveTime kShortestSeek = std::chrono::milliseconds(1);
inline constexpr DriveTime kLongestSeek = std::chrono::milliseconds(15);
inline constexpr std::size_t kDriveQueueDepth = 32;
// A request that has waited this long goes before nearer ones.
inline constexpr DriveTime kDrivePatience = std::chrono::milliseconds(500);
inline constexpr std::int64_t kWriteCacheBytes = 64 * kMiB;
// The drive reads this far past a read while it has nothing else to do, and keeps twice as much.
inline constexpr std::int64_t kLookAheadBytes = kMiB;

struct DriveRequest {
  enum class Kind { kRead, kWrite, kFlush };

  Kind kind = Kind::kRead;
  std::int64_t offset = 0;
  std::int64_t bytes = 0;
  // The caller's own.
  void* tag = nullptr;
};

struct DriveCounts {
  // Moves of the arm; a wait for the platter alone is none.
  std::uint64_t seeks = 0;
  std::uint64_t flushes = 0;
  // As asked for, wherever they were found.
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  // Those that have gone from the write cache to the platter.
  std::uint64_t bytes_destaged = 0;

  void add(const DriveRequest& request);
  DriveCounts operator+(const DriveCounts& other) const;
  DriveCounts operator-(const DriveCounts& other) const;
};

// The times that it is given must not decrease. A caller that comes late loses no time: the drive
// has worked through its queue meanwhile.
class Drive {
 public:
  explicit Drive(std::int64_t capacity);

  void submit(const DriveRequest& request, DriveTime now);
  // The requests that have ended by `now`, each once.
  std::vector<DriveRequest> collect(DriveTime now);
  // When to collect next; empty if the drive is idle.
  std::optional<DriveTime> next_event() const;

  std::uint64_t seeks() const;
  std::uint64_t bytes_destaged() const;

 private:
  struct Waiting {
    DriveRequest request;
    DriveTime since;
  };

  // What the head is busy with: a read, or else cached writes.
  struct Transfer {
    std::optional<DriveRequest> read;
    std::int64_t bytes = 0;
    DriveTime end;
  };

  void run_until(DriveTime now);
  void look_ahead(DriveTime until);
  void answer_from_caches();
  bool is_cached(const DriveRequest& read) const;
  void cache_write(std::int64_t start, std::int64_t end);
  void start_transfer();
  std::int64_t first_unbuffered(const DriveRequest& read) const;
  std::int64_t nearest_dirty() const;
  DriveTime seek_time(std::int64_t offset) const;
  DriveTime reach_time(std::int64_t offset) const;
  DriveTime pass_over(std::int64_t start, std::int64_t end);

  std::int64_t capacity_;
  DriveTime clock_{};
  // Where the head is, or will be at the end of the transfer.
  std::int64_t head_ = 0;
  std::optional<Transfer> transfer_;
  std::deque<Waiting> reads_;
  // Writes that wait for room in the cache, and flushes, which no later write may pass.
  std::deque<Waiting> held_;
  // Starts and ends of cached writes that the head has not begun; no two touch.
  std::map<std::int64_t, std::int64_t> dirty_;
  // Of those and of the write in progress.
  std::int64_t dirty_bytes_ = 0;
  // The read buffer holds the bytes from here to the head.
  std::int64_t buffer_start_ = 0;
  std::int64_t look_ahead_end_ = 0;
  std::vector<DriveRequest> ended_;
  std::uint64_t seeks_ = 0;
  std::uint64_t bytes_destaged_ = 0;
};

}  // namespace ldpcfs::tools
