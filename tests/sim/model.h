// What a filesystem should hold, by the rules of POSIX. It shares no code with the product. Copies
// share their unchanged files, so a simulation keeps one for each state that it passes through.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tests/sim/file_model.h"
#include "tests/sim/operation.h"

namespace ldpcfs::sim {

// Times that operations set lie before this second, and the simulated clock lies after it.
inline constexpr std::int64_t kRecentSeconds = 1'600'000'000;

struct Node {
  // 0 until the pool has told it.
  InodeId inode{};
  std::uint32_t mode = 0;
  std::uint32_t uid = 0;
  std::uint32_t gid = 0;
  std::uint64_t rdev = 0;
  std::uint32_t links = 0;
  unsigned holds = 0;
  // Empty if the clock set it.
  std::optional<Time> mtime;
  std::optional<Time> atime;
  std::map<std::string, FileModel::Piece> xattrs;

  FileModel bytes;
  std::string link_target;
  std::map<std::string, NodeId> entries;
  // Of a directory.
  NodeId parent{};
};

class Model {
 public:
  using Nodes = std::map<NodeId, std::shared_ptr<const Node>>;

  // A new pool's: a root directory that belongs to root.
  Model();

  // Returns 0, or the errno that the pool must give, and then changes nothing.
  int apply(const Operation& operation);
  std::uint64_t cloned_bytes(const Operation& clone) const;

  void bind(NodeId id, InodeId inode);
  // As a crash does: drops all references, and with them the files that have no name.
  void drop_references();

  const Nodes& nodes() const;
  const Node& node(NodeId id) const;
  // What the last kCreate made.
  NodeId newest() const;
  // The bytes of all files, without their holes. Shared bytes count once for each file.
  std::uint64_t allocated() const;

 private:
  Node& edit(NodeId id);
  std::optional<NodeId> find(NodeId directory, const std::string& name) const;
  bool is_directory(NodeId id) const;
  bool contains(NodeId directory, NodeId id) const;
  void attach(NodeId directory, const std::string& name, NodeId id);
  void detach(NodeId directory, const std::string& name);
  void collect(NodeId id);

  int create(const Operation& operation);
  int link(const Operation& operation);
  int remove(const Operation& operation);
  int rename(const Operation& operation);
  int change_bytes(const Operation& operation);
  int change_attributes(const Operation& operation);
  int change_xattr(const Operation& operation);

  Nodes nodes_;
  NodeId newest_{};
};

}  // namespace ldpcfs::sim
