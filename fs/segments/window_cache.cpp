#include "fs/segments/window_cache.h"

#include <algorithm>
#include <bit>

namespace ldpcfs {
namespace {

// Windows for which no reader is expected stay only while the cache is under a quarter full.
constexpr std::uint64_t kIdleDivisor = 4;
// A window that was read ahead and not touched for this long has lost its reader.
constexpr std::int64_t kWindowPatience = 2'000'000'000;

std::uint64_t memory_for(const StripeFormat& format, std::uint32_t stripes) {
  return std::bit_ceil(stripes * format.chunk_bytes() * format.columns());
}

}  // namespace

struct WindowCache::Window {
  SegmentId segment{};
  std::uint32_t first = 0;
  std::uint32_t count = 0;
  std::uint64_t memory = 0;
  // Host::now() when it was filled or last served from.
  std::int64_t touched = 0;
  std::uint64_t expected = 0;
  std::uint64_t served = 0;
  bool filled = false;
  // Empty if any of its data is lost, which the exact path then sorts out.
  std::optional<StripeRun> run;
};

WindowCache::WindowCache(const StoreIo& io, std::uint64_t most_bytes)
    : io_(io), most_bytes_(most_bytes) {}

WindowCache::WindowPtr WindowCache::locate(SegmentId segment, std::uint32_t stripe) const {
  const auto found = std::find_if(windows_.rbegin(), windows_.rend(), [&](const WindowPtr& window) {
    return window->segment == segment && stripe - window->first < window->count;
  });
  return found == windows_.rend() ? nullptr : *found;
}

std::uint64_t WindowCache::expect(const Span& span) {
  const std::uint64_t stripe_bytes = span.segment->format()->stripe_bytes();
  const MutexLock lock(mutex_);
  const WindowPtr window = locate(span.segment->id(), span.offset / stripe_bytes);
  if (!window) {
    return 0;
  }
  const std::uint64_t bytes =
      std::min(span.length, (window->first + window->count) * stripe_bytes - span.offset);
  window->expected += bytes;
  return bytes;
}

bool WindowCache::make_room(std::uint64_t memory, std::int64_t now) {
  for (auto next = windows_.begin();
       next != windows_.end() && bytes_ + memory > most_bytes_ / kIdleDivisor;) {
    const WindowPtr window = *next++;
    const bool is_given_up =
        bytes_ + memory > most_bytes_ && now - window->touched > kWindowPatience;
    if (window->filled && (window->served >= window->expected || is_given_up)) {
      drop(window);
    }
  }
  return bytes_ + memory <= most_bytes_;
}

void WindowCache::drop(const WindowPtr& window) {
  bytes_ -= windows_.remove(window) * window->memory;
}

WindowCache::WindowPtr WindowCache::add(const SegmentRef& segment, std::uint32_t first,
                                        std::uint32_t count) {
  const std::uint64_t memory = memory_for(*segment->format(), count);
  const std::int64_t now = io_.host.now();
  const MutexLock lock(mutex_);
  if (locate(segment->id(), first) || !make_room(memory, now)) {
    return nullptr;
  }
  return windows_.emplace_back(std::make_shared<Window>(Window{segment->id(), first, count}));
}

bool WindowCache::charge(const WindowPtr& window, std::uint64_t memory) {
  const std::int64_t now = io_.host.now();
  const MutexLock lock(mutex_);
  if (!make_room(memory, now)) {
    drop(window);
    window->filled = true;
    filled_.notify_all();
    return false;
  }
  window->memory = memory;
  bytes_ += memory;
  return true;
}

void WindowCache::fill(const WindowPtr& window, const SegmentRef& segment) {
  const StripeFormat& format = *segment->format();
  if (!charge(window, memory_for(format, window->count))) {
    return;
  }
  StripeLoader loader(io_, segment, window->first, window->count, true);
  loader.load(format.code().data(), codec::Goal::kLeastWork);
  const bool whole = loader.has_data(0, window->count * format.stripe_bytes());
  const std::int64_t now = io_.host.now();
  const MutexLock lock(mutex_);
  window->touched = now;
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
  window->touched = io_.host.now();
  if (window->served >= window->count * stripe_bytes) {
    drop(window);
  }
  return true;
}

}  // namespace ldpcfs
