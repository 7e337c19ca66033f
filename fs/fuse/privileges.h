// Clearing the setuid and setgid bits of a file that is changed. The daemon takes this over from
// the kernel, which would otherwise ask for the file's capabilities before every single write.
#pragma once

#include <cstdint>
#include <optional>

#include "fs/fuse/call.h"

namespace ldpcfs {

// The mode that `file` is left with after a change by the caller; empty if it keeps its mode.
std::optional<std::uint32_t> unprivileged_mode(const Call& call, const Attributes& file);

// To be called before the caller changes the bytes of `inode`. Root's changes clear nothing.
void drop_privileges(const Call& call, InodeId inode);

}  // namespace ldpcfs
