#include "fs/files/tree.h"

#include <sys/stat.h>

#include "fs/base/error.h"
#include "fs/files/acl.h"
#include "fs/files/naming.h"

namespace ldpcfs {
namespace {

void check_new_file(const NewFile& file) {
  const std::uint32_t mode = file.mode;
  if (!S_ISREG(mode) && !S_ISDIR(mode) && !S_ISLNK(mode) && !S_ISCHR(mode) && !S_ISBLK(mode) &&
      !S_ISFIFO(mode) && !S_ISSOCK(mode)) {
    throw Error(EINVAL);
  }
  if (S_ISLNK(mode) &&
      (file.link_target.empty() || file.link_target.size() > kMaxLinkTargetBytes)) {
    throw Error(file.link_target.empty() ? ENOENT : ENAMETOOLONG);
  }
}

Inode describe_new_file(const NewFile& file, const Caller& caller, const Inode& parent, Time now) {
  Inode inode;
  inode.mode = file.mode & (S_IFMT | ALLPERMS);
  inode.links = 1;
  inode.uid = caller.uid;
  inode.gid = (parent.mode & S_ISGID) != 0 ? parent.gid : caller.gid;
  inode.rdev = S_ISCHR(file.mode) || S_ISBLK(file.mode) ? file.rdev : 0;
  inode.atime = inode.mtime = now;
  if (inode.is_directory()) {
    inode.mode |= parent.mode & S_ISGID;
    inode.links = 2;
    inode.size = kBlockBytes;
    inode.next_position = kFirstPosition;
  } else if (S_ISLNK(file.mode)) {
    inode.mode |= ACCESSPERMS;
    inode.size = file.link_target.size();
  }
  return inode;
}

void inherit_acl(Tables& tables, Inode& inode, Acl acl) {
  if (inode.is_directory()) {
    tables.xattrs.put(inode, kDefaultAclName, acl.encode());
  }
  inode.mode &= acl.permissions() | ~ACCESSPERMS;
  acl.set_permissions(inode.mode);
  if (acl.is_extended()) {
    const std::string bytes = acl.encode();
    tables.xattrs.put(inode, kAccessAclName, bytes);
    // The change was admitted without this value, so the pages of a long one must be counted.
    if (bytes.size() > kPageBytes) {
      tables.volume.save_rows();
    }
  }
}

}  // namespace

Tree::Tree(Tables& tables) : tables_(tables) {}

std::optional<Attributes> Tree::lookup(InodeId directory, std::string_view name) {
  if (name.size() > kMaxNameBytes) {
    throw Error(ENAMETOOLONG);
  }
  const auto lock = tables_.view();
  const Inode* inode = nullptr;
  if (name == ".") {
    inode = tables_.inodes.find(directory);
    if (inode != nullptr && inode->links == 0 && !tables_.inodes.is_retained(directory)) {
      return std::nullopt;
    }
  } else if (const Inode& parent = live_directory(tables_, directory); name == "..") {
    inode = &named_inode(tables_, parent.parent);
  } else if (const auto entry = tables_.entries.find(directory, name)) {
    inode = &named_inode(tables_, entry->inode);
  }
  if (inode == nullptr) {
    return std::nullopt;
  }
  tables_.inodes.retain(inode->inode);
  return *inode;
}

void Tree::forget(InodeId inode, std::uint64_t references) {
  std::unique_lock lock = tables_.view();
  if (tables_.inodes.release(inode, references) || !tables_.orphans.contains(inode)) {
    return;
  }
  lock.unlock();
  if (tables_.volume.takes_changes()) {
    tables_.orphans.settle(inode);
  }
}

Attributes Tree::create(InodeId directory, std::string_view name, const NewFile& file,
                        const Caller& caller) {
  check_name(name);
  check_new_file(file);
  Edit edit(tables_, Purpose::kNewFiles);
  const Inode& parent = live_directory(tables_, directory);
  if (tables_.entries.find(directory, name)) {
    throw Error(EEXIST);
  }
  if (S_ISDIR(file.mode) && parent.links >= kMaxLinks) {
    throw Error(EMLINK);
  }
  std::optional<Acl> inherited;
  if (const std::optional<std::string> bytes = tables_.xattrs.get(parent, kDefaultAclName)) {
    inherited.emplace(*bytes);
  }

  Inode& inode = tables_.inodes.add(edit, describe_new_file(file, caller, parent, edit.now));
  if (S_ISLNK(file.mode)) {
    tables_.xattrs.put(inode, kLinkTargetName, file.link_target);
  } else if (inherited) {
    inherit_acl(tables_, inode, *inherited);
  } else {
    inode.mode &= ~(caller.umask & ACCESSPERMS);
  }
  add_name(tables_, edit, directory, name, inode.inode);
  tables_.inodes.retain(inode.inode);
  return inode;
}

Attributes Tree::link(InodeId inode, InodeId directory, std::string_view name) {
  check_name(name);
  Edit edit(tables_, Purpose::kNewFiles);
  const Inode& file = tables_.inodes.get(inode);
  live_directory(tables_, directory);
  if (tables_.entries.find(directory, name)) {
    throw Error(EEXIST);
  }
  if (file.is_directory()) {
    throw Error(EPERM);
  }
  if (file.links == 0 || file.links >= kMaxLinks) {
    throw Error(file.links == 0 ? ENOENT : EMLINK);
  }
  ++edit.change(inode).links;
  add_name(tables_, edit, directory, name, inode);
  tables_.inodes.retain(inode);
  return file;
}

void Tree::unlink(InodeId directory, std::string_view name) {
  remove(directory, name, false);
}

void Tree::remove_directory(InodeId directory, std::string_view name) {
  remove(directory, name, true);
}

void Tree::remove(InodeId directory, std::string_view name, bool is_directory) {
  check_name(name);
  std::optional<InodeId> freed;
  {
    Edit edit(tables_, Purpose::kDeletion);
    live_directory(tables_, directory);
    const std::optional<EntryTable::Found> entry = tables_.entries.find(directory, name);
    if (!entry) {
      throw Error(ENOENT);
    }
    if (named_inode(tables_, entry->inode).is_directory() != is_directory) {
      throw Error(is_directory ? ENOTDIR : EISDIR);
    }
    if (is_directory && !tables_.entries.is_empty(entry->inode)) {
      throw Error(ENOTEMPTY);
    }
    tables_.entries.erase(directory, entry->position);
    if (drop_link(tables_, edit, directory, entry->inode)) {
      freed = entry->inode;
    }
  }
  if (freed) {
    tables_.orphans.settle(*freed);
  }
}

std::string Tree::read_link(InodeId inode) {
  const auto lock = tables_.view();
  const Inode& link = tables_.inodes.get(inode);
  if (!S_ISLNK(link.mode)) {
    throw Error(EINVAL);
  }
  std::string target = tables_.xattrs.get(link, kLinkTargetName).value_or("");
  if (target.empty() || target.size() > kMaxLinkTargetBytes) {
    throw Error(EIO, "a symbolic link has no valid target");
  }
  return target;
}

std::uint64_t Tree::listing_end(InodeId directory) {
  const auto lock = tables_.view();
  const Inode& inode = tables_.inodes.get(directory);
  if (!inode.is_directory()) {
    throw Error(ENOTDIR);
  }
  return inode.next_position;
}

void Tree::list(InodeId directory, std::uint64_t after, std::uint64_t end,
                const std::function<bool(const DirectoryEntry&)>& take, Atime atime) {
  std::unique_lock lock = tables_.view();
  const Inode& inode = live_directory(tables_, directory);
  const bool atime_due = after == 0 && moves_atime(tables_, inode, atime);
  if ((after >= 1 || take({".", directory, S_IFDIR, 1})) &&
      (after >= 2 || take({"..", inode.parent, S_IFDIR, 2})) && after < end) {
    tables_.entries.list(directory, after, [&](const DirectoryEntry& entry) {
      return entry.position < end && take(entry);
    });
  }
  lock.unlock();
  if (atime_due) {
    tables_.touch_atime(directory);
  }
}

void Tree::list_with_attributes(
    InodeId directory, std::uint64_t after, std::uint64_t end,
    const std::function<bool(const DirectoryEntry&, const Attributes&)>& take, Atime atime) {
  const auto take_and_retain = [&](const DirectoryEntry& entry) {
    if (!take(entry, named_inode(tables_, entry.inode))) {
      return false;
    }
    if (entry.position >= kFirstPosition) {
      tables_.inodes.retain(entry.inode);
    }
    return true;
  };
  list(directory, after, end, take_and_retain, atime);
}

}  // namespace ldpcfs
