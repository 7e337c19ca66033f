// Tells apart files that are being written at the same time, so that each has a segment to itself.
//
// Files share one stream for as long as they take turns, which keeps a tree of small files
// together. A file that is written in order, and finds that another has come between two of its
// writes, gets a stream of its own until it is closed or falls silent.
#pragma once

#include <array>
#include <cstdint>
#include <unordered_map>

namespace ldpcfs {

// The writes of one stream follow one another in one open segment.
using StreamIndex = unsigned;

inline constexpr StreamIndex kSharedStream = 0;
// What the cleaner and the jobs move has proved to last, and is kept apart from new data.
inline constexpr StreamIndex kMovedStream = 1;
inline constexpr StreamIndex kFirstFileStream = 2;
inline constexpr StreamIndex kStreams = kFirstFileStream + 32;

// Where in which file a write starts. No file has the number 0.
struct WriteOrigin {
  std::uint64_t file = 0;
  std::uint64_t offset = 0;
};

// Not thread-safe.
class WriteStreams {
 public:
  // `now` is as from Host::now().
  StreamIndex route(const WriteOrigin& origin, std::uint64_t length, std::int64_t now);
  // It has been closed.
  void forget(std::uint64_t file);
  bool any_own_stream(std::int64_t now) const;

 private:
  struct Claim {
    std::uint64_t file = 0;
    std::int64_t last_write = 0;

    bool holds(std::int64_t now) const;
  };

  // Of a file on the shared stream: where its last write ended, and how much it wrote in order.
  struct Progress {
    std::uint64_t next = 0;
    std::uint64_t streak = 0;
  };

  bool deserves_own_stream(const WriteOrigin& origin, std::uint64_t length, std::int64_t now);

  std::array<Claim, kStreams - kFirstFileStream> claims_{};
  std::unordered_map<std::uint64_t, Progress> progress_;
  std::uint64_t last_sharer_ = 0;
};

}  // namespace ldpcfs
