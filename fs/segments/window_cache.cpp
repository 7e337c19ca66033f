#include "fs/segments/window_cache.h"

#include <algorithm>
#include <bit>

namespace ldpcfs {
namespace {

constexpr std::uint64_t kWindowCacheBytes = 64 * kMiB;
// A window that was read ahead and not touched for this long has lost its reader.
constexpr std::int64_t kWindowPatience = 2'000'000'000;

}  // namespace

struct WindowCache::Window {
  SegmentId segment{};
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  std::uint64_t memory = 0;
  std::int64_t added = 0;
  std::uint64_t served = 0;
  bool filled = false;
  // Empty if any of its data is lost, which the exact path then sorts out.
  std::optional<StripeRun> run;
};

WindowCache::WindowCache(const StoreIo& io) : io_(io) {}

WindowCache::WindowPtr WindowCache::locate(SegmentId segment, std::uint32_t stripe) const {
  const auto found = std::find_if(windows_.rbegin(), windows_.rend(), [&](const WindowPtr& window) {
    return window->segment == segment && stripe - window->first < window->count;
  });
  return found == windows_.rend() ? nullptr : *found;
}

bool WindowCache::contains(SegmentId segment, std::uint32_t stripe) const {
  const MutexLock lock(mutex_);
  return locate(segment, stripe) != nullptr;
}

void WindowCache::drop(const WindowPtr& window) {
  bytes_ -= windows_.remove(window) * window->memory;
}

WindowCache::WindowPtr WindowCache::add(const SegmentRef& segment, std::uint32_t first,
                                        std::uint32_t count) {
  const StripeFormat& format = *segment->format();
  const std::uint64_t memory = std::bit_ceil(count * format.chunk_bytes() * format.columns());
  const std::int64_t now = io_.host.now();
  const MutexLock lock(mutex_);
  if (locate(segment->id(), first)) {
    return nullptr;
  }
  while (bytes_ + memory > kWindowCacheBytes) {
    const auto spent = std::find_if(windows_.begin(), windows_.end(), [&](const WindowPtr& window) {
      return window->filled && (window->served > 0 || now - window->added > kWindowPatience);
    });
    if (spent == windows_.end()) {
      return nullptr;
    }
    drop(WindowPtr(*spent));
  }
  bytes_ += memory;
  return windows_.emplace_back(
      std::make_shared<Window>(Window{segment->id(), first, count, memory, now}));
}

void WindowCache::fill(const WindowPtr& window, const SegmentRef& segment) {
  const StripeFormat& format = *segment->format();
  StripeLoader loader(io_, segment, window->first, window->count, true);
  loader.load(format.code().data(), codec::Goal::kLeastWork);
  const bool whole = loader.has_data(0, window->count * format.stripe_bytes());
  const MutexLock lock(mutex_);
  if (whole) {
    window->run = loader.run();
  } else {
    drop(window);
  }
  window->filled = true;
  filled_.notify_all();
}

bool WindowCache::serve(const Span& span, Slices& out) {
  const std::uint64_t stripe_bytes = span.segment->format()->stripe_bytes();
  MutexLock lock(mutex_);
  const WindowPtr window = locate(span.segment->id(), span.offset / stripe_bytes);
  if (!window) {
    return false;
  }
  while (!window->filled) {
    lock.wait(filled_);
  }
  if (!window->run) {
    return false;
  }
  window->run->slice(span.offset - window->first * stripe_bytes, span.length, out);
  window->served += span.length;
  if (window->served >= window->count * stripe_bytes) {
    drop(window);
  }
  return true;
}

}  // namespace ldpcfs
