#include "fs/control/endpoint.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <fstream>
#include <map>
#include <random>
#include <sstream>

#include "fs/base/bytes.h"
#include "fs/base/error.h"

namespace ldpcfs {
namespace {

std::string socket_name(const Endpoint& endpoint) {
  return fmt::format("ldpcfs/{:x}/{:x}/{:x}/{}", endpoint.device, endpoint.place, endpoint.nonce,
                     endpoint.pool);
}

class SocketAddress {
 public:
  // The leading NUL makes the name abstract.
  explicit SocketAddress(const Endpoint& endpoint)
      : name_bytes_(
            1 + socket_name(endpoint).copy(address_.sun_path + 1, sizeof address_.sun_path - 1)) {}

  const sockaddr* get() const {
    return reinterpret_cast<const sockaddr*>(&address_);
  }

  socklen_t length() const {
    return offsetof(sockaddr_un, sun_path) + name_bytes_;
  }

 private:
  sockaddr_un address_ = {AF_UNIX, {}};
  std::size_t name_bytes_;
};

Descriptor new_socket() {
  Descriptor socket(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!socket) {
    throw_errno("cannot open the control channel");
  }
  return socket;
}

}  // namespace

std::uint64_t digest_of_place(const std::string& mount_point) {
  return checksum(bytes_of(mount_point), 0);
}

Descriptor listen_at(Endpoint endpoint) {
  std::random_device entropy;
  endpoint.nonce = std::uniform_int_distribution<std::uint64_t>()(entropy);
  const SocketAddress address(endpoint);
  Descriptor socket = new_socket();
  if (::bind(socket.get(), address.get(), address.length()) != 0 ||
      ::listen(socket.get(), SOMAXCONN) != 0) {
    throw_errno("cannot open the control channel");
  }
  return socket;
}

Descriptor connect_to(const Endpoint& endpoint) {
  const SocketAddress address(endpoint);
  // Without waiting, or a stranger who never accepts could hold every command up.
  Descriptor socket = new_socket();
  if (::connect(socket.get(), address.get(), address.length()) != 0) {
    return {};
  }
  ::fcntl(socket.get(), F_SETFL, 0);
  return socket;
}

std::vector<Endpoint> list_endpoints() {
  constexpr std::string_view kMark = " @ldpcfs/";
  // A name is listed once more for each connection to it.
  std::map<std::string, Endpoint> found;
  std::ifstream table("/proc/net/unix");
  for (std::string line; std::getline(table, line);) {
    const std::size_t mark = line.find(kMark);
    if (mark == std::string::npos) {
      continue;
    }
    std::istringstream name(line.substr(mark + kMark.size()));
    Endpoint endpoint;
    char slash = 0;
    if (name >> std::hex >> endpoint.device >> slash >> endpoint.place >> slash >> endpoint.nonce >>
        slash >> endpoint.pool) {
      found.emplace(socket_name(endpoint), endpoint);
    }
  }
  std::vector<Endpoint> endpoints;
  endpoints.reserve(found.size());
  for (const auto& entry : found) {
    endpoints.push_back(entry.second);
  }
  return endpoints;
}

}  // namespace ldpcfs
