#include "tools/daemon/notifier.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstdlib>

#include "fs/base/descriptor.h"
#include "fs/base/error.h"
#include "fs/base/log.h"

namespace ldpcfs::tools {

Notifier::Notifier() {
  if (const char* address = std::getenv("NOTIFY_SOCKET")) {
    address_ = address;
    ::unsetenv("NOTIFY_SOCKET");
  }
  if (address_.starts_with('@')) {
    address_[0] = '\0';
  }
}

void Notifier::send(const std::string& lines) const {
  constexpr timeval kPatience = {2, 0};
  sockaddr_un address = {AF_UNIX, {}};
  if (address_.empty() || address_.size() > sizeof address.sun_path) {
    return;
  }
  const socklen_t length =
      offsetof(sockaddr_un, sun_path) + address_.copy(address.sun_path, address_.size());
  const Descriptor socket(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ::setsockopt(socket.get(), SOL_SOCKET, SO_SNDTIMEO, &kPatience, sizeof kPatience);
  if (::sendto(socket.get(), lines.data(), lines.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&address), length) < 0) {
    const std::string cause = describe_errno(errno);
    log(Severity::kWarning, "cannot notify the service manager: " + cause);
  }
}

}  // namespace ldpcfs::tools
