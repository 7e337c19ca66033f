// A frame is a 32-bit type, a 32-bit length and the body.
#include "fs/control/channel.h"

#include <poll.h>

#include <algorithm>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr std::size_t kFrameHeaderBytes = 8;
// Room for the report of a pool that has lost millions of files.
constexpr std::size_t kLongestBody = 2 * kGiB;
constexpr timeval kSendPatience = {30, 0};

bool becomes_ready(int fd, short events, std::chrono::milliseconds patience) {
  pollfd request = {fd, events, 0};
  return TEMP_FAILURE_RETRY(::poll(&request, 1, static_cast<int>(patience.count()))) > 0;
}

}  // namespace

Channel::Channel(Descriptor socket) : socket_(std::move(socket)) {
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &kSendPatience, sizeof kSendPatience);
}

ucred Channel::peer() const {
  ucred credentials{};
  socklen_t length = sizeof credentials;
  if (::getsockopt(socket_.get(), SOL_SOCKET, SO_PEERCRED, &credentials, &length) != 0) {
    throw_errno("cannot tell who is on the control channel");
  }
  return credentials;
}

bool Channel::send(const Message& message) {
  ByteWriter frame;
  frame.put(message.type);
  frame.put_text(text_of(message.body));
  return send_all(frame.take());
}

bool Channel::has_room() const {
  return becomes_ready(socket_.get(), POLLOUT, {});
}

bool Channel::wait(std::chrono::milliseconds patience) const {
  return becomes_ready(socket_.get(), POLLIN, patience);
}

std::optional<Message> Channel::receive() {
  Bytes header;
  if (!receive_all(header, kFrameHeaderBytes)) {
    return std::nullopt;
  }
  ByteReader reader(header, "control message");
  Message message;
  reader.get(message.type);
  const auto length = reader.get<std::uint32_t>();
  reader.expect(length <= kLongestBody);
  if (!receive_all(message.body, length)) {
    return std::nullopt;
  }
  return message;
}

void Channel::stop_receiving() {
  ::shutdown(socket_.get(), SHUT_RD);
}

int Channel::descriptor() const {
  return socket_.get();
}

bool Channel::send_all(ByteView bytes) {
  while (!bytes.empty()) {
    const ssize_t sent =
        TEMP_FAILURE_RETRY(::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL));
    if (sent < 0) {
      // Whatever followed half a frame would be misread.
      ::shutdown(socket_.get(), SHUT_WR);
      return false;
    }
    bytes = bytes.subspan(sent);
  }
  return true;
}

bool Channel::receive_all(Bytes& bytes, std::size_t length) {
  for (std::size_t have = 0; have < length;) {
    // Memory is taken as the bytes arrive, not on the peer's word.
    bytes.resize(std::min<std::size_t>(length, have + kMiB));
    const ssize_t got =
        TEMP_FAILURE_RETRY(::recv(socket_.get(), &bytes[have], bytes.size() - have, 0));
    if (got <= 0) {
      return false;
    }
    have += got;
  }
  return true;
}

}  // namespace ldpcfs
