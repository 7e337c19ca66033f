#include "fs/files/tree.h"

#include <sys/stat.h>

#include "fs/base/error.h"
#include "fs/files/file_flags.h"
#include "fs/files/naming.h"
#include "fs/files/warming.h"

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

std::optional<Attributes> find_and_retain(Tables& tables, InodeId directory,
                                          std::string_view name) {
  const Inode* inode = nullptr;
  if (name == ".") {
    inode = tables.inodes.find(directory);
    if (inode != nullptr && inode->links == 0 && !tables.inodes.is_retained(directory)) {
      return std::nullopt;
    }
  } else if (const Inode& parent = live_directory(tables, directory); name == "..") {
    inode = &named_inode(tables, parent.parent);
  } else if (const auto entry = tables.entries.find(directory, name)) {
    inode = &named_inode(tables, entry->inode);
  }
  if (inode == nullptr) {
    return std::nullopt;
  }
  tables.inodes.retain(inode->inode);
  return *inode;
}

}  // namespace

Tree::Tree(Tables& tables) : tables_(tables) {}

std::optional<Attributes> Tree::lookup(InodeId directory, std::string_view name) {
  if (name.size() > kMaxNameBytes) {
    throw Error(ENAMETOOLONG);
  }
  return consult(tables_, [&] { return find_and_retain(tables_, directory, name); });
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
  warm_name(tables_, directory, name);
  Edit edit(tables_, Purpose::kNewFiles);
  const Inode& parent = live_directory(tables_, directory);
  if (tables_.entries.find(directory, name)) {
    throw Error(EEXIST);
  }
  check_may_add(parent);
  if (S_ISDIR(file.mode) && parent.links >= kMaxLinks) {
    throw Error(EMLINK);
  }
  const Inode& inode = add_inode(tables_, edit, parent, file, caller);
  add_name(tables_, edit, directory, name, inode.inode);
  tables_.inodes.retain(inode.inode);
  return inode;
}

Attributes Tree::create_unnamed(InodeId directory, std::uint32_t permissions,
                                const Caller& caller) {
  Edit edit(tables_, Purpose::kNewFiles);
  const Inode& parent = live_directory(tables_, directory);
  check_may_add(parent);
  Inode& inode = add_inode(tables_, edit, parent, {S_IFREG | (permissions & ALLPERMS)}, caller);
  inode.links = 0;
  tables_.orphans.add_unnamed(inode.inode);
  tables_.inodes.retain(inode.inode);
  return inode;
}

Attributes Tree::link(InodeId inode, InodeId directory, std::string_view name) {
  check_name(name);
  warm_name(tables_, directory, name);
  warm_inode(tables_, inode);
  Edit edit(tables_, Purpose::kNewFiles);
  const Inode& file = tables_.inodes.get(inode);
  const Inode& parent = live_directory(tables_, directory);
  if (tables_.entries.find(directory, name)) {
    throw Error(EEXIST);
  }
  check_may_add(parent);
  check_may_alter(file);
  if (file.is_directory()) {
    throw Error(EPERM);
  }
  if (file.links == 0 && !tables_.orphans.is_unnamed(inode)) {
    throw Error(ENOENT);
  }
  if (file.links >= kMaxLinks) {
    throw Error(EMLINK);
  }
  ++edit.change(inode).links;
  tables_.orphans.note_named(inode);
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
  warm_name(tables_, directory, name);
  std::optional<InodeId> freed;
  {
    Edit edit(tables_, Purpose::kDeletion);
    const Inode& parent = live_directory(tables_, directory);
    const std::optional<EntryTable::Found> entry = tables_.entries.find(directory, name);
    if (!entry) {
      throw Error(ENOENT);
    }
    const Inode& file = named_inode(tables_, entry->inode);
    check_may_alter(parent);
    check_may_alter(file);
    if (file.is_directory() != is_directory) {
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
  std::string target = consult(tables_, [&] {
    const Inode& link = tables_.inodes.get(inode);
    if (!S_ISLNK(link.mode)) {
      throw Error(EINVAL);
    }
    return tables_.xattrs.get(link, kLinkTargetName).value_or("");
  });
  if (target.empty() || target.size() > kMaxLinkTargetBytes) {
    throw Error(EIO, "a symbolic link has no valid target");
  }
  return target;
}

std::uint64_t Tree::listing_end(InodeId directory) {
  const Inode inode = consult(tables_, [&] { return tables_.inodes.get(directory); });
  if (!inode.is_directory()) {
    throw Error(ENOTDIR);
  }
  return inode.next_position;
}

void Tree::list(InodeId directory, std::uint64_t after, std::uint64_t end,
                const std::function<bool(const DirectoryEntry&)>& take, Atime atime) {
  const bool is_start = after == 0;
  // A listing that is run again goes on after what has been taken.
  const auto offer = [&](const DirectoryEntry& entry) {
    const bool taken = take(entry);
    after = taken ? entry.position : after;
    return taken;
  };
  const bool atime_due = consult(tables_, [&] {
    const Inode& inode = live_directory(tables_, directory);
    const bool due = is_start && moves_atime(tables_, inode, atime);
    if ((after >= 1 || offer({".", directory, S_IFDIR, 1})) &&
        (after >= 2 || offer({"..", inode.parent, S_IFDIR, 2})) && after < end) {
      tables_.entries.list(directory, after, [&](const DirectoryEntry& entry) {
        return entry.position < end && offer(entry);
      });
    }
    return due;
  });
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
