// Runs of stripes that were read ahead or decoded whole, kept until their bytes have been served.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>

#include "fs/segments/stripe_loader.h"

namespace ldpcfs {

// Thread-safe.
class WindowCache {
 public:
  struct Window;
  using WindowPtr = std::shared_ptr<Window>;

  // What the windows may take together, parity included. One takes none until fill() begins.
  static constexpr std::uint64_t kMostBytes = 256 * kMiB;

  explicit WindowCache(const StoreIo& io, std::uint64_t most_bytes = kMostBytes);

  // Notes that a reader will come for as much of the span as lies in the window that holds its
  // start. Returns how many bytes that is; 0 if there is no such window.
  std::uint64_t expect(const Span& span);
  // Adds a window that the caller must fill(). Null if its first stripe has one already, or if
  // there is no room beside windows that are still wanted.
  WindowPtr add(const SegmentRef& segment, std::uint32_t first, std::uint32_t count);
  // Drops the window instead if the room has gone meanwhile.
  void fill(const WindowPtr& window, const SegmentRef& segment);

  // Appends the bytes, which lie within one stripe, if a window has them. Waits for it to be
  // filled.
  bool serve(const Span& span, Slices& out);

 private:
  WindowPtr locate(SegmentId segment, std::uint32_t stripe) const REQUIRES(mutex_);
  bool charge(const WindowPtr& window, std::uint64_t memory) EXCLUDES(mutex_);
  bool make_room(std::uint64_t memory, std::int64_t now) REQUIRES(mutex_);
  void drop(const WindowPtr& window) REQUIRES(mutex_);

  const StoreIo io_;
  const std::uint64_t most_bytes_;
  mutable Mutex mutex_;
  std::condition_variable filled_;
  // Oldest first.
  std::list<WindowPtr> windows_ GUARDED_BY(mutex_);
  std::uint64_t bytes_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
