#include "fs/files/properties.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/files/acl.h"
#include "fs/files/file_flags.h"
#include "fs/files/warming.h"

namespace ldpcfs {
namespace {

void check_xattr_name(std::string_view name) {
  if (name.empty() || name.size() > kMaxNameBytes) {
    throw Error(ERANGE);
  }
}

void check_new_size(Tables& tables, const Inode& inode, std::uint64_t size) {
  if (!inode.is_regular()) {
    throw Error(inode.is_directory() ? EISDIR : EINVAL);
  }
  if (size > kMaxFileBytes) {
    throw Error(EFBIG);
  }
  if (size > inode.size) {
    tables.orphans.check_uncut(inode);
  }
}

void check_room_for_name(Tables& tables, const Inode& inode, std::string_view name) {
  std::size_t bytes = name.size() + 1;
  for (const std::string& other : tables.xattrs.names(inode)) {
    bytes += other.empty() ? 0 : other.size() + 1;
  }
  if (bytes > kMaxXattrListBytes) {
    throw Error(ENOSPC);
  }
}

}  // namespace

Properties::Properties(Tables& tables) : tables_(tables) {}

Attributes Properties::get(InodeId inode) {
  return consult(tables_, [&]() -> Attributes { return tables_.inodes.get(inode); });
}

Attributes Properties::change(InodeId inode, const AttributeChanges& changes) {
  warm_inode(tables_, inode);
  if (changes.size) {
    warm_range(tables_, inode, *changes.size, kMaxFileBytes);
  }
  {
    const bool cuts = changes.size && *changes.size <= get(inode).size;
    // A directory may have to be made writable before it can be emptied.
    const bool only_mode = changes.mode && !changes.size && !changes.uid && !changes.gid &&
                           !changes.atime && !changes.mtime;
    Edit edit(tables_, cuts || only_mode ? Purpose::kDeletion : Purpose::kEdits);
    const Inode& before = tables_.inodes.get(inode);
    check_may_change(before, changes);
    if (changes.size) {
      check_new_size(tables_, before, *changes.size);
    }
    std::optional<Acl> acl;
    if (const auto bytes =
            changes.mode ? tables_.xattrs.get(before, kAccessAclName) : std::nullopt) {
      acl.emplace(*bytes);
    }

    Inode& file = changes.size ? edit.modify(inode) : edit.change(inode);
    file.mode = (file.mode & S_IFMT) | (changes.mode.value_or(file.mode) & ALLPERMS);
    file.uid = changes.uid.value_or(file.uid);
    file.gid = changes.gid.value_or(file.gid);
    const auto resolve = [&](Time time) {
      return time.nanoseconds == kNow ? edit.now : time;
    };
    file.atime = resolve(changes.atime.value_or(file.atime));
    file.mtime = resolve(changes.mtime.value_or(file.mtime));
    if (acl) {
      acl->set_permissions(file.mode);
      tables_.xattrs.put(file, kAccessAclName, acl->encode());
    }
    const bool shrinks = changes.size.value_or(file.size) < file.size;
    file.size = changes.size.value_or(file.size);
    if (!shrinks || tables_.orphans.cut_some(edit, file, file.size)) {
      return file;
    }
    tables_.orphans.begin_cut(inode);
  }
  tables_.orphans.settle(inode);
  return get(inode);
}

void Properties::set_flags(InodeId inode, FileFlags flags) {
  const Attributes before = get(inode);
  if (!S_ISREG(before.mode) && !S_ISDIR(before.mode)) {
    throw Error(ENOTTY);
  }
  const bool sets = (flags.immutable && !before.flags.immutable) ||
                    (flags.append_only && !before.flags.append_only);
  if (sets) {
    require_feature(tables_.store.roster.features(), Feature::kFileAttributes,
                    "making a file immutable or append-only");
  }
  // A flag has to be cleared before its file can be deleted.
  Edit edit(tables_, sets ? Purpose::kEdits : Purpose::kDeletion);
  edit.change(inode).flags = flags;
}

std::optional<std::string> Properties::get_xattr(InodeId inode, std::string_view name) {
  check_xattr_name(name);
  return consult(tables_, [&] { return tables_.xattrs.get(tables_.inodes.get(inode), name); });
}

std::vector<std::string> Properties::list_xattrs(InodeId inode) {
  std::vector<std::string> names =
      consult(tables_, [&] { return tables_.xattrs.names(tables_.inodes.get(inode)); });
  std::erase(names, kLinkTargetName);
  return names;
}

void Properties::set_xattr(InodeId inode, std::string_view name, std::string_view value,
                           XattrMode mode, bool drop_setgid) {
  check_xattr_name(name);
  if (value.size() > kMaxXattrBytes) {
    throw Error(E2BIG);
  }
  std::optional<Acl> acl;
  if (name == kAccessAclName || name == kDefaultAclName) {
    acl.emplace(value);
  }
  warm_inode(tables_, inode);
  Edit edit(tables_, Purpose::kNewFiles, value.size());
  const Inode& before = tables_.inodes.get(inode);
  check_may_alter(before);
  const bool exists = tables_.xattrs.get(before, name).has_value();
  if (mode == (exists ? XattrMode::kCreate : XattrMode::kReplace)) {
    throw Error(exists ? EEXIST : ENODATA);
  }
  if (name == kDefaultAclName && !before.is_directory()) {
    throw Error(EACCES);
  }
  if (!exists) {
    check_room_for_name(tables_, before, name);
  }

  Inode& file = edit.change(inode);
  if (acl && name == kAccessAclName) {
    file.mode = (file.mode & ~(ACCESSPERMS | (drop_setgid ? S_ISGID : 0))) | acl->permissions();
    if (!acl->is_extended()) {
      tables_.xattrs.erase(inode, name);
      return;
    }
  }
  tables_.xattrs.put(file, name, value);
}

void Properties::remove_xattr(InodeId inode, std::string_view name) {
  check_xattr_name(name);
  warm_inode(tables_, inode);
  Edit edit(tables_, Purpose::kDeletion);
  const Inode& before = tables_.inodes.get(inode);
  check_may_alter(before);
  // To remove an ACL is to set the plain one, which succeeds whether or not there was another.
  const bool is_acl = name == kAccessAclName || name == kDefaultAclName;
  if (!tables_.xattrs.get(before, name) && !is_acl) {
    throw Error(ENODATA);
  }
  edit.change(inode);
  tables_.xattrs.erase(inode, name);
}

}  // namespace ldpcfs
