// Compares what a pool shows with what a model says.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "fs/maintenance/job.h"
#include "tests/sim/model.h"

namespace ldpcfs::sim {

enum class Reads {
  kMustWork,
  kMayFail,  // with EIO: the damage is beyond what the pool tolerates
  kSkipped,
};

class Comparison {
 public:
  Comparison(Filesystem& files, const Model& model, Reads reads);

  // Each returns the first difference, or nothing. Errors other than a read's EIO pass through.

  // Every name, attribute and byte.
  std::optional<std::string> whole_tree();
  // One file's attributes, and a directory's entries.
  std::optional<std::string> one_node(NodeId id);
  std::optional<std::string> range(NodeId id, std::uint64_t offset, std::uint64_t length);

  // The model, with each inode that it did not know as whole_tree() found it.
  const Model& model() const;
  // The ranges whose reads failed.
  const std::map<NodeId, std::vector<ByteRange>>& unreadable() const;

 private:
  void compare_attributes(const Node& node, const Attributes& found);
  void compare_entries(NodeId id);
  void compare_node(NodeId id);
  void compare_names(NodeId directory);
  void compare_range(NodeId id, std::uint64_t offset, std::uint64_t length);
  void compare_bytes(NodeId id);

  Filesystem& files_;
  Model model_;
  Reads reads_;
  std::map<InodeId, NodeId> seen_;
  std::map<NodeId, std::vector<ByteRange>> unreadable_;
};

// The newest of `states` that the pool shows, as after a crash. Throws Failure if there is none.
Comparison find_state(Filesystem& files, const std::vector<Model>& states, Reads reads);

}  // namespace ldpcfs::sim
