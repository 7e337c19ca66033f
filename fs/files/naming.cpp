#include "fs/files/naming.h"

#include <fmt/core.h>

#include "fs/base/error.h"

namespace ldpcfs {

void check_name(std::string_view name) {
  if (!is_valid_name(name)) {
    throw Error(name.size() > kMaxNameBytes ? ENAMETOOLONG : EINVAL);
  }
}

const Inode& live_directory(Tables& tables, InodeId id) {
  const Inode& inode = tables.inodes.get(id);
  if (!inode.is_directory()) {
    throw Error(ENOTDIR);
  }
  if (inode.links == 0) {
    throw Error(ENOENT);
  }
  return inode;
}

const Inode& named_inode(Tables& tables, InodeId id) {
  const Inode* inode = tables.inodes.find(id);
  if (inode == nullptr || inode->links == 0) {
    throw Error(
        EIO, fmt::format("an entry names inode {}, which is gone; run 'ldpcfs fsck -y'", raw(id)));
  }
  return *inode;
}

void add_name(Tables& tables, Edit& edit, InodeId directory, std::string_view name, InodeId file) {
  Inode& parent = edit.modify(directory);
  Inode& child = edit.change(file);
  tables.entries.put(directory, parent.next_position++, name, child);
  if (child.is_directory()) {
    ++parent.links;
    child.parent = directory;
  }
}

bool drop_link(Tables& tables, Edit& edit, InodeId directory, InodeId file) {
  Inode& parent = edit.modify(directory);
  Inode& child = edit.change(file);
  if (child.is_directory()) {
    parent.links = std::max(parent.links - 1, 2U);
    child.links = 0;
  } else {
    --child.links;
  }
  if (child.links > 0) {
    return false;
  }
  tables.orphans.add(file);
  return !tables.inodes.is_retained(file);
}

}  // namespace ldpcfs
