// The switch that stops a pool's changes for good, and the assertions that throw it.
//
// Assertions stay on in every build. A broken invariant means that memory no longer describes the
// disks, so nothing more may be written; the last commit stands, and reads go on.
#pragma once

#include <atomic>
#include <string>
#include <string_view>

#include "fs/base/mutex.h"

namespace ldpcfs {

// Thread-safe.
class Halt {
 public:
  // Logs the first reason, and keeps it. Without the memory for that, it still stops.
  void stop(std::string_view reason) noexcept EXCLUDES(mutex_);
  bool stopped() const;
  // A sentence for the owner; empty unless stopped.
  std::string message() const EXCLUDES(mutex_);

  // Unless `holds`, stops and throws Error(EIO). `invariant` says what should be true.
  void check(bool holds, const char* invariant) EXCLUDES(mutex_);
  // The same without the exception, for destructors and workers. Returns `holds`.
  bool verify(bool holds, const char* invariant) EXCLUDES(mutex_);

 private:
  mutable Mutex mutex_;
  std::string message_ GUARDED_BY(mutex_);
  std::atomic<bool> stopped_{false};
};

}  // namespace ldpcfs
