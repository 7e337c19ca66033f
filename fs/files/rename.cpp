// Tree::rename.
#include <sys/stat.h>

#include "fs/base/error.h"
#include "fs/files/file_flags.h"
#include "fs/files/naming.h"
#include "fs/files/tree.h"
#include "fs/files/warming.h"

namespace ldpcfs {
namespace {

// A name in a directory, and what it names now.
struct RenameEnd {
  InodeId directory;
  std::string_view name;
  std::uint64_t position = 0;
  const Inode* inode = nullptr;
};

RenameEnd resolve_end(Tables& tables, InodeId directory, std::string_view name) {
  live_directory(tables, directory);
  const std::optional<EntryTable::Found> entry = tables.entries.find(directory, name);
  if (!entry) {
    return {directory, name};
  }
  return {directory, name, entry->position, &named_inode(tables, entry->inode)};
}

bool is_within(Tables& tables, InodeId directory, InodeId ancestor) {
  // No true path is longer than the number of files; a forged one may be a loop.
  for (std::uint64_t steps = 0; directory != kRootInode && directory != ancestor; ++steps) {
    if (steps > std::min<std::uint64_t>(tables.inodes.count(), kMaxLinks / kKiB)) {
      throw Error(ELOOP);
    }
    directory = named_inode(tables, directory).parent;
  }
  return directory == ancestor;
}

void check_flags(Tables& tables, const RenameEnd& end) {
  const Inode& directory = tables.inodes.get(end.directory);
  if (end.inode == nullptr) {
    check_may_add(directory);
  } else {
    check_may_alter(directory);
    check_may_alter(*end.inode);
  }
}

void check_move(Tables& tables, const RenameEnd& from, const RenameEnd& to) {
  if (!from.inode->is_directory() || from.directory == to.directory) {
    return;
  }
  if (is_within(tables, to.directory, from.inode->inode)) {
    throw Error(EINVAL);
  }
  if (tables.inodes.get(to.directory).links >= kMaxLinks) {
    throw Error(EMLINK);
  }
}

void check_replace(Tables& tables, const Inode& moved, const Inode& replaced) {
  if (moved.is_directory() != replaced.is_directory()) {
    throw Error(moved.is_directory() ? ENOTDIR : EISDIR);
  }
  if (replaced.is_directory() && !tables.entries.is_empty(replaced.inode)) {
    throw Error(ENOTEMPTY);
  }
}

// A name that exists throughout keeps its position, so that a listing sees it exactly once.
void move_to(Tables& tables, Edit& edit, const RenameEnd& from, const RenameEnd& to) {
  Inode& source = edit.modify(from.directory);
  Inode& target = edit.modify(to.directory);
  Inode& moved = edit.change(from.inode->inode);
  const std::uint64_t position = to.inode != nullptr ? to.position : target.next_position++;
  tables.entries.put(to.directory, position, to.name, moved);
  if (moved.is_directory()) {
    --source.links;
    ++target.links;
    moved.parent = to.directory;
  }
}

}  // namespace

void Tree::rename(InodeId from_directory, std::string_view from_name, InodeId to_directory,
                  std::string_view to_name, RenameMode mode,
                  const std::optional<Caller>& whiteout) {
  check_name(from_name);
  check_name(to_name);
  if (whiteout && mode == RenameMode::kExchange) {
    throw Error(EINVAL);
  }
  warm_name(tables_, from_directory, from_name);
  warm_name(tables_, to_directory, to_name);
  std::optional<InodeId> freed;
  {
    Edit edit(tables_, whiteout ? Purpose::kNewFiles : Purpose::kEdits);
    const RenameEnd from = resolve_end(tables_, from_directory, from_name);
    const RenameEnd to = resolve_end(tables_, to_directory, to_name);
    if (from.inode == nullptr || (mode == RenameMode::kExchange && to.inode == nullptr)) {
      throw Error(ENOENT);
    }
    if (mode == RenameMode::kNoReplace && to.inode != nullptr) {
      throw Error(EEXIST);
    }
    if (from.inode == to.inode) {
      return;
    }
    check_flags(tables_, from);
    check_flags(tables_, to);
    check_move(tables_, from, to);
    if (mode == RenameMode::kExchange) {
      check_move(tables_, to, from);
      move_to(tables_, edit, from, to);
      move_to(tables_, edit, to, from);
      return;
    }
    if (to.inode != nullptr) {
      check_replace(tables_, *from.inode, *to.inode);
    }
    // First, because it reads the directory's ACL, which may be refused.
    if (whiteout) {
      const Inode& marker =
          add_inode(tables_, edit, tables_.inodes.get(from_directory), {S_IFCHR}, *whiteout);
      tables_.entries.put(from_directory, from.position, from_name, marker);
    } else {
      tables_.entries.erase(from_directory, from.position);
    }
    if (to.inode != nullptr && drop_link(tables_, edit, to_directory, to.inode->inode)) {
      freed = to.inode->inode;
    }
    move_to(tables_, edit, from, to);
  }
  if (freed) {
    tables_.orphans.settle(*freed);
  }
}

}  // namespace ldpcfs
