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

  explicit WindowCache(const StoreIo& io);

  bool contains(SegmentId segment, std::uint32_t stripe) const;
  // Adds a window that the caller must fill(). Null if its first stripe has one already, or if
  // there is no room beside windows that are still wanted.
  WindowPtr add(const SegmentRef& segment, std::uint32_t first, std::uint32_t count);
  void fill(const WindowPtr& window, const SegmentRef& segment);

  // Appends the bytes, which lie within one stripe, if a window has them. Waits for it to be
  // filled.
  bool serve(const Span& span, Slices& out);

 private:
  WindowPtr locate(SegmentId segment, std::uint32_t stripe) const REQUIRES(mutex_);
  void drop(const WindowPtr& window) REQUIRES(mutex_);

  const StoreIo io_;
  mutable Mutex mutex_;
  std::condition_variable filled_;
  // Oldest first.
  std::list<WindowPtr> windows_ GUARDED_BY(mutex_);
  std::uint64_t bytes_ GUARDED_BY(mutex_) = 0;
};

}  // namespace ldpcfs
