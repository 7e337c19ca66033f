#include "tests/sim/operation.h"

#include <fmt/core.h>

#include <array>

#include "fs/base/text.h"
#include "tests/sim/failure.h"
#include "tests/sim/model.h"

namespace ldpcfs::sim {
namespace {

void clone_range(const Operation& operation, InodeId from, InodeId to, std::uint64_t expected,
                 Contents& contents) {
  const std::uint64_t copied =
      contents.clone(from, operation.source_offset, to, operation.offset, operation.length);
  require(copied == expected, "a clone copied {} bytes and not {}", copied, expected);
}

}  // namespace

InodeId perform(const Operation& operation, const Model& model, Filesystem& files) {
  using Kind = Operation::Kind;
  const InodeId inode = model.node(operation.node).inode;
  const InodeId source = model.node(operation.source).inode;
  Tree& tree = files.tree();
  switch (operation.kind) {
    case Kind::kCreate: {
      const NewFile file{operation.mode, operation.rdev, operation.link_target};
      const InodeId made = tree.create(inode, operation.name, file, operation.caller).inode;
      tree.forget(made, 1);
      return made;
    }
    case Kind::kLink:
      tree.forget(tree.link(source, inode, operation.name).inode, 1);
      break;
    case Kind::kUnlink:
      tree.unlink(inode, operation.name);
      break;
    case Kind::kRemoveDirectory:
      tree.remove_directory(inode, operation.name);
      break;
    case Kind::kRename:
      tree.rename(source, operation.source_name, inode, operation.name, operation.rename_mode);
      break;
    case Kind::kHold:
      require(tree.lookup(inode, ".").has_value(), "a file is not found by its inode");
      break;
    case Kind::kDrop:
      tree.forget(inode, 1);
      break;
    case Kind::kWrite:
      files.contents().write(inode, operation.offset, tape(operation.tape_start, operation.length));
      break;
    case Kind::kAllocate:
      files.contents().allocate(inode, operation.offset, operation.length, operation.keep_size);
      break;
    case Kind::kZero:
      files.contents().zero(inode, operation.offset, operation.length, operation.keep_size);
      break;
    case Kind::kClone:
      clone_range(operation, source, inode, model.cloned_bytes(operation), files.contents());
      break;
    case Kind::kChange:
      files.properties().change(inode, operation.changes);
      break;
    case Kind::kSetXattr:
      files.properties().set_xattr(inode, operation.name,
                                   text_of(tape(operation.tape_start, operation.length)),
                                   operation.xattr_mode);
      break;
    case Kind::kRemoveXattr:
      files.properties().remove_xattr(inode, operation.name);
      break;
  }
  return {};
}

bool only_deletes(const Operation& operation) {
  using Kind = Operation::Kind;
  return operation.kind == Kind::kUnlink || operation.kind == Kind::kRemoveDirectory ||
         operation.kind == Kind::kDrop || operation.kind == Kind::kRemoveXattr ||
         (operation.kind == Kind::kChange && operation.changes.size == 0);
}

std::string describe(const Operation& operation) {
  static constexpr std::array kNames = {"create", "link",   "unlink",   "rmdir",      "rename",
                                        "hold",   "drop",   "write",    "allocate",   "zero",
                                        "clone",  "change", "setxattr", "removexattr"};
  std::string text = fmt::format("{} #{}", kNames.at(static_cast<std::size_t>(operation.kind)),
                                 static_cast<unsigned>(operation.node));
  if (!operation.name.empty()) {
    text += fmt::format(" '{:.20}'", printable(operation.name));
  }
  if (operation.mode != 0) {
    text += fmt::format(" mode {:o}", operation.mode);
  }
  if (operation.length != 0) {
    text += fmt::format(" {} bytes at {}", operation.length, operation.offset);
  }
  if (operation.changes.size) {
    text += fmt::format(" size {}", *operation.changes.size);
  }
  if (operation.source != kRootNode || !operation.source_name.empty()) {
    text += fmt::format(" from #{} '{:.20}' at {}", static_cast<unsigned>(operation.source),
                        printable(operation.source_name), operation.source_offset);
  }
  return text;
}

}  // namespace ldpcfs::sim
