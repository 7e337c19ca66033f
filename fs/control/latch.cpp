#include "fs/control/latch.h"

#include <poll.h>
#include <sys/eventfd.h>

#include <array>

#include "fs/base/error.h"

namespace ldpcfs {

Latch::Latch() : event_(::eventfd(0, EFD_CLOEXEC)) {
  if (!event_) {
    throw_errno("cannot make an event descriptor");
  }
}

void Latch::raise() {
  ::eventfd_write(event_.get(), 1);
}

bool Latch::raised(std::chrono::milliseconds patience) const {
  pollfd request = {event_.get(), POLLIN, 0};
  return TEMP_FAILURE_RETRY(::poll(&request, 1, static_cast<int>(patience.count()))) > 0;
}

bool Latch::raised_before_input(int fd) const {
  std::array<pollfd, 2> requests = {{{event_.get(), POLLIN, 0}, {fd, POLLIN, 0}}};
  TEMP_FAILURE_RETRY(::poll(requests.data(), requests.size(), -1));
  return raised();
}

}  // namespace ldpcfs
