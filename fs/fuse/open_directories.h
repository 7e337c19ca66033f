// The directories that applications have open, and the position at which each one's listing ends.
// They are owned here because the kernel drops its last releases when it unmounts.
#pragma once

#include <cstdint>
#include <mutex>
#include <unordered_map>

namespace ldpcfs {

// Thread-safe.
class OpenDirectories {
 public:
  // Returns the handle.
  std::uint64_t open(std::uint64_t end) {
    const std::lock_guard lock(mutex_);
    ends_[++last_handle_] = end;
    return last_handle_;
  }

  void close(std::uint64_t handle) {
    const std::lock_guard lock(mutex_);
    ends_.erase(handle);
  }

  // Valid until the handle is closed. The kernel lists through one handle one call at a time.
  std::uint64_t& end_of(std::uint64_t handle) {
    const std::lock_guard lock(mutex_);
    return ends_.at(handle);
  }

 private:
  std::mutex mutex_;
  std::unordered_map<std::uint64_t, std::uint64_t> ends_;
  std::uint64_t last_handle_ = 0;
};

}  // namespace ldpcfs
