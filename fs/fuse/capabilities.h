// The capabilities of a request's caller, which the kernel does not send along.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>

namespace ldpcfs {

// The effective set of `thread`, a bit for each. Those that it has only within another user
// namespace do not count. Empty if /proc does not show the thread, or does not show it reaching
// files as `user`: the NFS server, for one, borrows the identity of each client.
std::optional<std::uint64_t> capabilities_of(pid_t thread, uid_t user);

}  // namespace ldpcfs
