// Clearing the setuid and setgid bits of a file that is changed. The daemon takes this over from
// the kernel, which would otherwise ask for the file's capabilities before every single write.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "fs/fuse/call.h"

namespace ldpcfs {

// The mode that `file` is left with after a change by the caller; empty if it keeps its mode.
std::optional<std::uint32_t> unprivileged_mode(const Call& call, const Attributes& file);

// Each is to be called before the caller changes the bytes of `inode`. A caller with CAP_FSETID
// clears nothing. The kernel says whether a writer has it; other requests lack that flag.
void drop_privileges(const Call& call, InodeId inode);
void drop_privileges_for_write(const Call& call, InodeId inode, const fuse_file_info& opened);

// libfuse 3.14 does not pass that flag on. Given a request as it was read from the kernel, this
// copies the flag to a place that libfuse does pass on.
void preserve_write_flag(std::span<std::byte> request);

}  // namespace ldpcfs
