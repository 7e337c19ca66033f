// One change to a filesystem, in a form that both the model and a pool can carry out.
#pragma once

#include <cstdint>
#include <string>

#include "fs/files/filesystem.h"

namespace ldpcfs::sim {

// The model's own name for a file: a pool may never get to report the inode of one it creates.
enum class NodeId : std::uint32_t {};

inline constexpr NodeId kRootNode{0};

struct Operation {
  enum class Kind {
    kCreate,
    kLink,
    kUnlink,
    kRemoveDirectory,
    kRename,
    kHold,  // takes a reference, as an open descriptor does
    kDrop,
    kWrite,
    kAllocate,
    kZero,
    kClone,
    kChange,
    kSetXattr,
    kRemoveXattr,
  };

  Kind kind = Kind::kCreate;
  // The file, or the directory that holds `name`. For a link, rename or clone: the target.
  NodeId node{};
  std::string name;
  // For a link, rename or clone.
  NodeId source{};
  std::string source_name;
  std::uint64_t source_offset = 0;

  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  // Where `length` bytes of data, or of an attribute's value, come from.
  std::uint64_t tape_start = 0;
  bool keep_size = false;

  std::uint32_t mode = 0;
  std::uint64_t rdev = 0;
  std::string link_target;
  Caller caller;
  RenameMode rename_mode = RenameMode::kReplace;
  XattrMode xattr_mode = XattrMode::kAny;
  AttributeChanges changes;
};

class Model;

// `model` is the state before the operation. Returns the inode that kCreate made.
InodeId perform(const Operation& operation, const Model& model, Filesystem& files);

// Whether it must work on a full pool.
bool only_deletes(const Operation& operation);

std::string describe(const Operation& operation);

}  // namespace ldpcfs::sim
