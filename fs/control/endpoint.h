// Where the process that has a pool open can be reached.
//
// It listens on an abstract Unix socket, which needs no writable directory and leaves nothing
// behind after a crash. The name ends in a random number, so nobody can take it first, and clients
// find it in /proc/net/unix. Anybody can make such a name or connect to one: a name proves nothing,
// and both ends go by the user id that the kernel reports for the other.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "fs/base/descriptor.h"

namespace ldpcfs {

struct Endpoint {
  // As PoolStatus::id.
  std::string pool;
  // The mount's device number; 0 for a pool that is open but not mounted.
  std::uint64_t device = 0;
  // digest_of_place(mount point): the path itself may be too long for a socket's name.
  std::uint64_t place = 0;
  std::uint64_t nonce = 0;
};

std::uint64_t digest_of_place(const std::string& mount_point);

// Draws the nonce. Throws Error.
Descriptor listen_at(Endpoint endpoint);

// Empty if nobody accepts connections there.
Descriptor connect_to(const Endpoint& endpoint);

// All that claim to be one, in this network namespace.
std::vector<Endpoint> list_endpoints();

}  // namespace ldpcfs
