// Requests about attributes, extended attributes and free space.
#include <linux/capability.h>
#include <sys/xattr.h>

#include <string>
#include <string_view>

#include "fs/base/error.h"
#include "fs/files/acl.h"
#include "fs/fuse/call.h"
#include "fs/fuse/newer_opcodes.h"
#include "fs/fuse/privileges.h"
#include "fs/fuse/xattr_access.h"

namespace ldpcfs {
namespace {

// There is no table of inodes: statfs counts a free one for this much free space.
constexpr std::uint64_t kBytesPerFreeInode = 1024;

void on_getattr(Call& call, fuse_ino_t inode, fuse_file_info* opened) {
  const Attributes file = call.files().properties().get(InodeId{inode});
  if (is_statx(opened)) {
    answer_statx(call, file);
  } else {
    call.answer_attributes(file);
  }
}

Time requested_time(const timespec& time, bool now) {
  return {.seconds = time.tv_sec,
          .nanoseconds = now ? kNow : static_cast<std::uint32_t>(time.tv_nsec)};
}

AttributeChanges requested_changes(const struct stat& wanted, int fields) {
  const auto has = [fields](int field) {
    return (fields & field) != 0;
  };
  AttributeChanges changes;
  if (has(FUSE_SET_ATTR_MODE)) {
    changes.mode = wanted.st_mode & ALLPERMS;
  }
  if (has(FUSE_SET_ATTR_UID)) {
    changes.uid = wanted.st_uid;
  }
  if (has(FUSE_SET_ATTR_GID)) {
    changes.gid = wanted.st_gid;
  }
  if (has(FUSE_SET_ATTR_SIZE)) {
    changes.size = wanted.st_size;
  }
  if (has(FUSE_SET_ATTR_ATIME)) {
    changes.atime = requested_time(wanted.st_atim, has(FUSE_SET_ATTR_ATIME_NOW));
  }
  if (has(FUSE_SET_ATTR_MTIME)) {
    changes.mtime = requested_time(wanted.st_mtim, has(FUSE_SET_ATTR_MTIME_NOW));
  }
  return changes;
}

void on_setattr(Call& call, fuse_ino_t inode, struct stat* wanted, int fields,
                fuse_file_info* /*opened*/) {
  Properties& properties = call.files().properties();
  AttributeChanges changes = requested_changes(*wanted, fields);
  const bool flagged = (fields & FUSE_SET_ATTR_KILL_SUID) != 0;
  if (!changes.mode && (flagged || fields == 0)) {
    // No field at all may be chown(-1, -1), for which the kernel has checked no right.
    const Attributes file = properties.get(InodeId{inode});
    if (flagged || call.caller().uid == file.uid || call.has_capability(CAP_FOWNER)) {
      changes.mode = unprivileged_mode(call, file);
    }
  }
  const Attributes changed = properties.change(InodeId{inode}, changes);
  call.sync_change();
  call.answer_attributes(changed);
}

// A request with no room asks for the size alone.
void answer_sized(Call& call, std::string_view value, std::size_t room) {
  if (room == 0) {
    fuse_reply_xattr(call.answer(), value.size());
  } else if (value.size() > room) {
    call.refuse(ERANGE);
  } else {
    fuse_reply_buf(call.answer(), value.data(), value.size());
  }
}

void on_getxattr(Call& call, fuse_ino_t inode, const char* name, std::size_t room) {
  check_existing_xattr(call, InodeId{inode}, name);
  if (const auto value = call.files().properties().get_xattr(InodeId{inode}, name)) {
    answer_sized(call, *value, room);
  } else {
    call.refuse(ENODATA);
  }
}

void on_listxattr(Call& call, fuse_ino_t inode, std::size_t room) {
  std::string names;
  for (const std::string& name : visible_xattrs(call, InodeId{inode})) {
    names.append(name).push_back('\0');
  }
  answer_sized(call, names, room);
}

XattrMode xattr_mode(int flags) {
  if ((flags & XATTR_CREATE) != 0) {
    return XattrMode::kCreate;
  }
  return (flags & XATTR_REPLACE) != 0 ? XattrMode::kReplace : XattrMode::kAny;
}

void on_setxattr(Call& call, fuse_ino_t inode, const char* name, const char* value,
                 std::size_t size, int flags) {
  check_new_xattr(name);
  Properties& properties = call.files().properties();
  bool drop_setgid = false;
  if (name == kAccessAclName) {
    const Attributes file = properties.get(InodeId{inode});
    drop_setgid = (file.mode & S_ISGID) != 0 && !call.acts_for(file.gid);
  }
  properties.set_xattr(InodeId{inode}, name, {value, size}, xattr_mode(flags), drop_setgid);
  call.sync_change();
  call.succeed();
}

void on_removexattr(Call& call, fuse_ino_t inode, const char* name) {
  check_existing_xattr(call, InodeId{inode}, name);
  call.files().properties().remove_xattr(InodeId{inode}, name);
  call.sync_change();
  call.succeed();
}

void on_statfs(Call& call, fuse_ino_t /*inode*/) {
  const Space space = call.files().space();
  struct statvfs status {};
  status.f_bsize = kBlockBytes;
  status.f_frsize = kBlockBytes;
  status.f_blocks = space.total / kBlockBytes;
  status.f_bfree = space.available / kBlockBytes;
  status.f_bavail = status.f_bfree;
  status.f_ffree = space.available / kBytesPerFreeInode;
  status.f_files = space.files + status.f_ffree;
  status.f_namemax = kMaxNameBytes;
  fuse_reply_statfs(call.answer(), &status);
}

}  // namespace

void add_attribute_operations(fuse_lowlevel_ops& operations) {
  operations.getattr = Guarded<on_getattr>::run;
  operations.setattr = Guarded<on_setattr>::run;
  operations.getxattr = Guarded<on_getxattr>::run;
  operations.listxattr = Guarded<on_listxattr>::run;
  operations.setxattr = Guarded<on_setxattr>::run;
  operations.removexattr = Guarded<on_removexattr>::run;
  operations.statfs = Guarded<on_statfs>::run;
}

}  // namespace ldpcfs
