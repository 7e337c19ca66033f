// What the daemon and the kernel agree on when a mount starts.
#pragma once

#include "fs/fuse/call.h"

namespace ldpcfs {

void add_handshake(fuse_lowlevel_ops& operations);

// Lets the handshake amend libfuse's reply. Call it once the session is mounted.
void route_replies(fuse_session* session);

}  // namespace ldpcfs
