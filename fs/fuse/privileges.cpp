#include "fs/fuse/privileges.h"

namespace ldpcfs {

std::optional<std::uint32_t> unprivileged_mode(const Call& call, const Attributes& file) {
  if (S_ISDIR(file.mode)) {
    return std::nullopt;
  }
  std::uint32_t mode = file.mode & ~S_ISUID;
  // Without the group's execute bit, setgid grants nothing, and members of the group may keep it.
  if ((mode & S_ISGID) != 0 && ((mode & S_IXGRP) != 0 || !call.acts_for(file.gid))) {
    mode &= ~S_ISGID;
  }
  return mode == file.mode ? std::nullopt : std::optional(mode & ALLPERMS);
}

void drop_privileges(const Call& call, InodeId inode) {
  if (call.caller().uid == 0) {
    return;
  }
  Properties& properties = call.files().properties();
  if (const auto mode = unprivileged_mode(call, properties.get(inode))) {
    properties.change(inode, {.mode = mode});
    // The kernel expects no new mode from a write. A negative offset spares the cached pages.
    fuse_lowlevel_notify_inval_inode(call.connection().session, static_cast<fuse_ino_t>(inode), -1,
                                     0);
  }
}

}  // namespace ldpcfs
