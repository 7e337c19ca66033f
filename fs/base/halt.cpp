#include "fs/base/halt.h"

#include <fmt/core.h>

#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs {

void Halt::stop(const std::string& reason) {
  const MutexLock lock(mutex_);
  if (!stopped_) {
    message_ = fmt::format(
        "the pool has stopped taking changes: {}. Unmount it, bring back the "
        "disks that you can, and run 'ldpcfs fsck'",
        reason);
    stopped_ = true;
    log(Severity::kError, message_);
  }
}

bool Halt::stopped() const {
  return stopped_;
}

std::string Halt::message() const {
  const MutexLock lock(mutex_);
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
