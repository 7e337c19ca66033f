#include "tests/sim/model.h"

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>

namespace ldpcfs::sim {
namespace {

std::optional<Time> unless_now(const Time& time) {
  return time.nanoseconds == kNow ? std::nullopt : std::optional(time);
}

}  // namespace

Model::Model() {
  Node root;
  root.inode = kRootInode;
  root.mode = S_IFDIR | 0755;
  root.links = 2;
  nodes_[kRootNode] = std::make_shared<Node>(root);
}

int Model::apply(const Operation& operation) {
  using Kind = Operation::Kind;
  if (std::max(operation.name.size(), operation.source_name.size()) > kMaxNameBytes) {
    return ENAMETOOLONG;
  }
  switch (operation.kind) {
    case Kind::kCreate:
      return create(operation);
    case Kind::kLink:
      return link(operation);
    case Kind::kUnlink:
    case Kind::kRemoveDirectory:
      return remove(operation);
    case Kind::kRename:
      return rename(operation);
    case Kind::kHold:
      ++edit(operation.node).holds;
      return 0;
    case Kind::kDrop:
      --edit(operation.node).holds;
      collect(operation.node);
      return 0;
    case Kind::kWrite:
    case Kind::kAllocate:
    case Kind::kZero:
    case Kind::kClone:
      return change_bytes(operation);
    case Kind::kChange:
      return change_attributes(operation);
    case Kind::kSetXattr:
    case Kind::kRemoveXattr:
      return change_xattr(operation);
  }
  return EINVAL;
}

std::uint64_t Model::cloned_bytes(const Operation& clone) const {
  return std::min(clone.length, minus(node(clone.source).bytes.size(), clone.source_offset));
}

void Model::bind(NodeId id, InodeId inode) {
  edit(id).inode = inode;
}

void Model::drop_references() {
  for (const auto& [id, held] : Nodes(nodes_)) {
    if (held->holds > 0) {
      edit(id).holds = 0;
      collect(id);
    }
  }
}

const Model::Nodes& Model::nodes() const {
  return nodes_;
}

const Node& Model::node(NodeId id) const {
  return *nodes_.at(id);
}

NodeId Model::newest() const {
  return newest_;
}

std::uint64_t Model::allocated() const {
  std::uint64_t bytes = 0;
  for (const auto& entry : nodes_) {
    bytes += entry.second->bytes.allocated();
  }
  return bytes;
}

Node& Model::edit(NodeId id) {
  auto copy = std::make_shared<Node>(node(id));
  nodes_[id] = copy;
  return *copy;
}

std::optional<NodeId> Model::find(NodeId directory, const std::string& name) const {
  const auto& entries = node(directory).entries;
  const auto found = entries.find(name);
  return found == entries.end() ? std::nullopt : std::optional(found->second);
}

bool Model::is_directory(NodeId id) const {
  return S_ISDIR(node(id).mode);
}

bool Model::contains(NodeId directory, NodeId id) const {
  while (id != directory && id != kRootNode) {
    id = node(id).parent;
  }
  return id == directory;
}

// A directory's name counts for two links: the name itself and its own ".".
void Model::attach(NodeId directory, const std::string& name, NodeId id) {
  Node& parent = edit(directory);
  parent.entries[name] = id;
  parent.mtime.reset();
  parent.links += is_directory(id) ? 1 : 0;
  Node& child = edit(id);
  child.links += is_directory(id) ? 2 : 1;
  child.parent = directory;
}

void Model::detach(NodeId directory, const std::string& name) {
  Node& parent = edit(directory);
  const NodeId id = parent.entries.extract(name).mapped();
  parent.mtime.reset();
  parent.links -= is_directory(id) ? 1 : 0;
  Node& child = edit(id);
  child.links -= is_directory(id) ? 2 : 1;
}

void Model::collect(NodeId id) {
  if (node(id).links == 0 && node(id).holds == 0) {
    nodes_.erase(id);
  }
}

int Model::create(const Operation& operation) {
  const Node& parent = node(operation.node);
  if (parent.links == 0) {
    return ENOENT;
  }
  if (find(operation.node, operation.name)) {
    return EEXIST;
  }
  Node made;
  made.mode = S_ISLNK(operation.mode) ? operation.mode : operation.mode & ~operation.caller.umask;
  made.uid = operation.caller.uid;
  made.gid = operation.caller.gid;
  made.rdev = operation.rdev;
  made.link_target = operation.link_target;
  if ((parent.mode & S_ISGID) != 0) {
    made.gid = parent.gid;
    made.mode |= S_ISDIR(made.mode) ? S_ISGID : 0;
  }
  newest_ = NodeId{static_cast<std::uint32_t>(newest_) + 1};
  nodes_[newest_] = std::make_shared<Node>(made);
  attach(operation.node, operation.name, newest_);
  return 0;
}

int Model::link(const Operation& operation) {
  if (node(operation.node).links == 0 || node(operation.source).links == 0) {
    return ENOENT;
  }
  if (find(operation.node, operation.name)) {
    return EEXIST;
  }
  attach(operation.node, operation.name, operation.source);
  return 0;
}

int Model::remove(const Operation& operation) {
  const std::optional<NodeId> id = find(operation.node, operation.name);
  if (!id) {
    return ENOENT;
  }
  if (is_directory(*id) != (operation.kind == Operation::Kind::kRemoveDirectory)) {
    return is_directory(*id) ? EISDIR : ENOTDIR;
  }
  if (!node(*id).entries.empty()) {
    return ENOTEMPTY;
  }
  detach(operation.node, operation.name);
  collect(*id);
  return 0;
}

int Model::rename(const Operation& operation) {
  const bool exchange = operation.rename_mode == RenameMode::kExchange;
  const std::optional<NodeId> moved = find(operation.source, operation.source_name);
  const std::optional<NodeId> target = find(operation.node, operation.name);
  if (!moved || (exchange && !target) || node(operation.node).links == 0) {
    return ENOENT;
  }
  if (target && operation.rename_mode == RenameMode::kNoReplace) {
    return EEXIST;
  }
  if (moved == target) {
    return 0;
  }
  if (contains(*moved, operation.node) || (exchange && contains(*target, operation.source))) {
    return EINVAL;
  }
  if (target && !exchange) {
    if (is_directory(*moved) != is_directory(*target)) {
      return is_directory(*target) ? EISDIR : ENOTDIR;
    }
    if (!node(*target).entries.empty()) {
      return ENOTEMPTY;
    }
  }
  detach(operation.source, operation.source_name);
  if (target) {
    detach(operation.node, operation.name);
    if (exchange) {
      attach(operation.source, operation.source_name, *target);
    }
    collect(*target);
  }
  attach(operation.node, operation.name, *moved);
  return 0;
}

int Model::change_bytes(const Operation& operation) {
  using Kind = Operation::Kind;
  const bool clone = operation.kind == Kind::kClone;
  const std::uint64_t length = clone ? cloned_bytes(operation) : operation.length;
  if (length == 0) {
    return 0;
  }
  const std::uint64_t end = operation.offset + length;
  if (end > kMaxFileBytes) {
    return EFBIG;
  }
  const bool grows = !operation.keep_size && end > node(operation.node).bytes.size();
  if (operation.kind == Kind::kAllocate && !grows) {
    return 0;
  }
  Node& file = edit(operation.node);
  file.mtime.reset();
  if (operation.kind == Kind::kWrite) {
    file.bytes.write(operation.offset, {length, operation.tape_start});
  } else if (operation.kind == Kind::kZero) {
    file.bytes.punch(operation.offset, length);
  } else if (clone) {
    file.bytes.copy(node(operation.source).bytes, operation.source_offset, operation.offset,
                    length);
  }
  if (grows) {
    file.bytes.resize(end);
  }
  return 0;
}

int Model::change_attributes(const Operation& operation) {
  const AttributeChanges& changes = operation.changes;
  if (changes.size > kMaxFileBytes) {
    return EFBIG;
  }
  Node& file = edit(operation.node);
  file.mode = (file.mode & S_IFMT) | (changes.mode.value_or(file.mode) & 07777);
  file.uid = changes.uid.value_or(file.uid);
  file.gid = changes.gid.value_or(file.gid);
  if (changes.size) {
    file.bytes.resize(*changes.size);
    file.mtime.reset();
  }
  if (changes.mtime) {
    file.mtime = unless_now(*changes.mtime);
  }
  if (changes.atime) {
    file.atime = unless_now(*changes.atime);
  }
  return 0;
}

int Model::change_xattr(const Operation& operation) {
  const bool present = node(operation.node).xattrs.contains(operation.name);
  const bool removes = operation.kind == Operation::Kind::kRemoveXattr;
  if (!present && (removes || operation.xattr_mode == XattrMode::kReplace)) {
    return ENODATA;
  }
  if (present && operation.xattr_mode == XattrMode::kCreate) {
    return EEXIST;
  }
  if (removes) {
    edit(operation.node).xattrs.erase(operation.name);
  } else {
    edit(operation.node).xattrs[operation.name] = {operation.length, operation.tape_start};
  }
  return 0;
}

}  // namespace ldpcfs::sim
