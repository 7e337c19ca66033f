#include "fs/base/halt.h"

#include <fmt/core.h>

#include <new>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {

void Halt::stop(std::string_view reason) noexcept {
  const MutexLock lock(mutex_);
  if (stopped_.exchange(true)) {
    return;
  }
  try {
    message_ = fmt::format(
        "the pool has stopped taking changes: {}. Unmount it, bring back the "
        "disks that you can, and run 'ldpcfs fsck'",
        reason);
    log(Severity::kError, message_);
  } catch (const std::bad_alloc&) {
    // message() has words for this.
  }
}

bool Halt::stopped() const {
  return stopped_;
}

std::string Halt::message() const {
  const MutexLock lock(mutex_);
  if (stopped_ && message_.empty()) {
    return "the pool has stopped taking changes: out of memory. Unmount it and mount it again";
  }
  return message_;
}

void Halt::check(bool holds, const char* invariant) {
  if (!verify(holds, invariant)) {
    throw Error(EIO, message());
  }
}

bool Halt::verify(bool holds, const char* invariant) {
  if (!holds) {
    stop(fmt::format("a bug in ldpcfs broke the rule that {}", invariant));
  }
  return holds;
}

}  // namespace ldpcfs
