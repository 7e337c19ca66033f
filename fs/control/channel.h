// Whole messages over a connected Unix socket.
#pragma once

#include <sys/socket.h>

#include <chrono>
#include <optional>

#include "fs/base/descriptor.h"
#include "fs/control/message.h"

namespace ldpcfs {

class Channel {
 public:
  explicit Channel(Descriptor socket);

  // Who is at the other end, as the kernel vouches.
  ucred peer() const;

  // False if the peer has gone, or has read nothing for half a minute.
  bool send(const Message& message);
  // Whether a short message can be sent without waiting.
  bool has_room() const;

  // Whether a message or the peer's hang-up arrives in time.
  bool wait(std::chrono::milliseconds patience) const;
  // Waits for a message; empty if the peer has gone. Throws Error(EBADMSG) for an absurd length.
  std::optional<Message> receive();
  // From any thread: makes receive() return what has already arrived, and then nothing.
  void stop_receiving();

  int descriptor() const;

 private:
  bool send_all(ByteView bytes);
  bool receive_all(Bytes& bytes, std::size_t length);

  Descriptor socket_;
};

}  // namespace ldpcfs
