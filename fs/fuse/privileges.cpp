#include "fs/fuse/privileges.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <linux/fuse.h>

#include <cstring>

namespace ldpcfs {
namespace {

// Among the flags of an open file this one is free: the kernel forgets it once the file is open.
constexpr int kUnprivilegedWriter = O_NOCTTY;

void clear_set_id_bits(const Call& call, const Attributes& file) {
  if (const auto mode = unprivileged_mode(call, file)) {
    call.files().properties().change(file.inode, {.mode = mode});
    // The kernel expects no new mode from a write. A negative offset spares the cached pages.
    fuse_lowlevel_notify_inval_inode(call.connection().session, static_cast<fuse_ino_t>(file.inode),
                                     -1, 0);
  }
}

}  // namespace

std::optional<std::uint32_t> unprivileged_mode(const Call& call, const Attributes& file) {
  if (S_ISDIR(file.mode) || call.connection().copies.is_being_made(file)) {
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
  const Attributes file = call.files().properties().get(inode);
  if ((file.mode & (S_ISUID | S_ISGID)) != 0 && !call.has_capability(CAP_FSETID)) {
    clear_set_id_bits(call, file);
  }
}

void drop_privileges_for_write(const Call& call, InodeId inode, const fuse_file_info& opened) {
  if ((opened.flags & kUnprivilegedWriter) != 0) {
    clear_set_id_bits(call, call.files().properties().get(inode));
  }
}

void preserve_write_flag(std::span<std::byte> request) {
  fuse_in_header header{};
  fuse_write_in write{};
  if (request.size() < sizeof header + sizeof write) {
    return;
  }
  std::memcpy(&header, request.data(), sizeof header);
  if (header.opcode != FUSE_WRITE) {
    return;
  }
  std::memcpy(&write, &request[sizeof header], sizeof write);
  write.flags &= ~kUnprivilegedWriter;
  if ((write.write_flags & FUSE_WRITE_KILL_SUIDGID) != 0) {
    write.flags |= kUnprivilegedWriter;
  }
  std::memcpy(&request[sizeof header], &write, sizeof write);
}

}  // namespace ldpcfs
