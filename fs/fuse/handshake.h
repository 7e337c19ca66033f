// What the daemon and the kernel agree on when a mount starts.
#pragma once

#include <fuse_lowlevel.h>

namespace ldpcfs {

// Every change passes through the kernel, or is announced to it, so its cache never goes stale.
inline constexpr double kCacheSeconds = 365.0 * 24 * 3600;

// The session's "user data" must point to one.
struct Handshake {
  // The minor version of the kernel's protocol.
  unsigned protocol = 0;
  // Set while the reply to the kernel's first request is on its way out.
  bool greeting = false;
};

void add_handshake(fuse_lowlevel_ops& operations);

// Lets the handshake amend libfuse's reply. Call it once the session is mounted.
void route_replies(fuse_session* session);

}  // namespace ldpcfs
