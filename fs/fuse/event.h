// A flag that poll() can wait for. Once raised, it stays raised.
#pragma once

#include <poll.h>
#include <sys/eventfd.h>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"

namespace ldpcfs {

class Event {
 public:
  Event() : descriptor_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)) {
    if (!descriptor_) {
      throw_errno("cannot make an event descriptor");
    }
  }

  // Safe in a signal handler.
  void raise() const noexcept {
    const int saved = errno;
    ::eventfd_write(descriptor_.get(), 1);
    errno = saved;
  }

  void wait() const {
    pollfd raised = watch();
    while (::poll(&raised, 1, -1) <= 0) {
    }
  }

  pollfd watch() const {
    return {.fd = descriptor_.get(), .events = POLLIN};
  }

 private:
  Descriptor descriptor_;
};

}  // namespace ldpcfs
