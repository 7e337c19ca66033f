#include "tests/sim/workload.h"

#include <sys/stat.h>

#include <algorithm>
#include <iterator>

namespace ldpcfs::sim {
namespace {

template <typename Predicate>
std::vector<NodeId> nodes_where(const Model& model, Predicate suits) {
  std::vector<NodeId> found;
  for (const auto& [id, node] : model.nodes()) {
    if (suits(*node)) {
      found.push_back(id);
    }
  }
  return found;
}

Operation shrink_largest_file(const Model& model, Dice& dice) {
  const auto largest = std::max_element(
      model.nodes().begin(), model.nodes().end(), [](const auto& one, const auto& other) {
        return one.second->bytes.allocated() < other.second->bytes.allocated();
      });
  const FileModel::Pieces& pieces = largest->second->bytes.pieces();
  const auto piece = std::next(pieces.begin(), dice.below(pieces.size()));
  Operation operation;
  operation.kind = Operation::Kind::kChange;
  operation.node = largest->first;
  operation.changes.size = dice.percent(30) ? 0 : piece->first + dice.below(piece->second.length);
  return operation;
}

}  // namespace

Workload::Workload(std::uint64_t seed)
    : dice_(seed),
      largest_write_(dice_.pick<std::uint64_t>({64 * kKiB, 512 * kKiB, kMiB, kMiB, 2 * kMiB})),
      names_(dice_.pick<unsigned>({4, 12, 40})) {
  using Kind = Operation::Kind;
  mix_.insert(mix_.end(), dice_.between(3, 12), Kind::kCreate);
  mix_.insert(mix_.end(), dice_.between(8, 40), Kind::kWrite);
  for (const Kind kind : {Kind::kLink, Kind::kUnlink, Kind::kRemoveDirectory, Kind::kRename,
                          Kind::kHold, Kind::kDrop, Kind::kAllocate, Kind::kZero, Kind::kClone,
                          Kind::kChange, Kind::kSetXattr, Kind::kRemoveXattr}) {
    mix_.insert(mix_.end(), dice_.pick<unsigned>({0, 1, 2, 2, 5}), kind);
  }
}

Operation Workload::next(const Model& model, std::uint64_t budget) {
  if (model.allocated() > budget) {
    return shrink_largest_file(model, dice_);
  }
  while (true) {
    Operation operation;
    operation.kind = dice_.pick(mix_);
    if (fill(operation, model)) {
      return operation;
    }
  }
}

std::string Workload::draw_name() {
  const std::uint64_t number = dice_.below(names_);
  std::string name = "n" + std::to_string(number);
  switch (number % 8) {
    case 1:
      return name + "\xff\n'\";%";
    case 2:
      name.resize(kMaxNameBytes, 'x');
      return name;
    default:
      return name;
  }
}

std::string Workload::draw_entry(const Node& directory) {
  if (directory.entries.empty() || dice_.percent(10)) {
    return draw_name();
  }
  return std::next(directory.entries.begin(), dice_.below(directory.entries.size()))->first;
}

std::uint64_t Workload::draw_offset(const Node& file) {
  const FileModel::Pieces& pieces = file.bytes.pieces();
  const std::uint64_t choice = dice_.below(100);
  if (choice < 35 || (pieces.empty() && choice < 90)) {
    return std::min(file.bytes.size(), kMaxFileBytes - 1);
  }
  if (choice < 90) {
    const auto piece = std::next(pieces.begin(), dice_.below(pieces.size()));
    const std::uint64_t inside = piece->first + dice_.below(piece->second.length);
    return choice < 50 ? piece->first : inside - (choice < 65 ? inside % kBlockBytes : 0);
  }
  return choice < 99 ? dice_.scale(16 * kGiB * kKiB) : kMaxFileBytes - dice_.scale(kMiB);
}

std::uint64_t Workload::draw_length() {
  const std::uint64_t length =
      dice_.percent(25) ? dice_.between(1, largest_write_) : dice_.scale(largest_write_);
  return dice_.percent(30) ? round_up(length, kBlockBytes) : length;
}

Time Workload::draw_time() {
  if (dice_.percent(20)) {
    return {0, kNow};
  }
  return {kRecentSeconds - static_cast<std::int64_t>(dice_.scale(std::uint64_t{1} << 40)),
          static_cast<std::uint32_t>(dice_.below(1'000'000'000))};
}

void Workload::fill_create(Operation& operation) {
  const std::uint32_t type =
      dice_.percent(65) ? S_IFREG
                        : dice_.pick<std::uint32_t>({S_IFDIR, S_IFDIR, S_IFDIR, S_IFDIR, S_IFLNK,
                                                     S_IFLNK, S_IFIFO, S_IFSOCK, S_IFCHR, S_IFBLK});
  operation.mode = type | (type == S_IFLNK ? 0777 : dice_.below(01000));
  operation.rdev = type == S_IFCHR || type == S_IFBLK ? dice_.below(std::uint64_t{1} << 32) : 0;
  if (type == S_IFLNK) {
    operation.link_target.resize(dice_.scale(kMaxLinkTargetBytes),
                                 static_cast<char>(dice_.between(1, 255)));
  }
  operation.name = dice_.percent(1) ? std::string(kMaxNameBytes + 1, 'x') : draw_name();
  operation.caller.uid = dice_.pick<std::uint32_t>({0, 1000, 0xfffffffe});
  operation.caller.gid = dice_.pick<std::uint32_t>({0, 100, 0xfffffffe});
  operation.caller.umask = dice_.pick<std::uint32_t>({0, 022, 077});
}

void Workload::fill_change(Operation& operation, const Node& file) {
  AttributeChanges& changes = operation.changes;
  if (S_ISREG(file.mode) && dice_.percent(60)) {
    changes.size = dice_.percent(20) ? 0 : draw_offset(file);
  }
  if (!S_ISLNK(file.mode) && dice_.percent(30)) {
    changes.mode = dice_.below(010000);
  }
  if (dice_.percent(20)) {
    changes.uid = dice_.below(2000);
    changes.gid = dice_.below(2000);
  }
  if (dice_.percent(40)) {
    changes.mtime = draw_time();
    changes.atime = draw_time();
  }
}

bool Workload::fill(Operation& operation, const Model& model) {
  using Kind = Operation::Kind;
  const auto choose = [&](NodeId& id, auto suits) {
    const std::vector<NodeId> found = nodes_where(model, suits);
    id = found.empty() ? kRootNode : dice_.pick(found);
    return !found.empty();
  };
  const auto any = [](const Node&) {
    return true;
  };
  const auto regular = [](const Node& node) {
    return S_ISREG(node.mode);
  };
  const auto directory = [](const Node& node) {
    return S_ISDIR(node.mode) && node.links > 0;
  };

  switch (operation.kind) {
    case Kind::kCreate:
      fill_create(operation);
      return choose(operation.node, directory);
    case Kind::kLink:
      operation.name = draw_name();
      return choose(operation.node, directory) && choose(operation.source, [](const Node& node) {
               return !S_ISDIR(node.mode) && node.links > 0;
             });
    case Kind::kUnlink:
    case Kind::kRemoveDirectory:
      choose(operation.node, directory);
      operation.name = draw_entry(model.node(operation.node));
      return true;
    case Kind::kRename:
      choose(operation.node, directory);
      choose(operation.source, directory);
      operation.source_name = draw_entry(model.node(operation.source));
      operation.name = dice_.percent(50) ? draw_name() : draw_entry(model.node(operation.node));
      operation.rename_mode = static_cast<RenameMode>(dice_.below(3));
      return true;
    case Kind::kHold:
      return choose(operation.node, [](const Node& node) { return node.links > 0; });
    case Kind::kDrop:
      return choose(operation.node, [](const Node& node) { return node.holds > 0; });
    case Kind::kWrite:
    case Kind::kAllocate:
    case Kind::kZero:
    case Kind::kClone:
      if (!choose(operation.node, regular)) {
        return false;
      }
      operation.offset = draw_offset(model.node(operation.node));
      operation.length = draw_length();
      operation.tape_start = dice_.below(kTapeBytes - operation.length);
      operation.keep_size =
          (operation.kind == Kind::kAllocate || operation.kind == Kind::kZero) && dice_.percent(50);
      if (operation.kind == Kind::kClone) {
        choose(operation.source, regular);
        operation.source_offset = draw_offset(model.node(operation.source));
        return operation.source != operation.node ||
               operation.source_offset + operation.length <= operation.offset ||
               operation.offset + operation.length <= operation.source_offset;
      }
      return true;
    case Kind::kChange:
      choose(operation.node, any);
      fill_change(operation, model.node(operation.node));
      return true;
    case Kind::kSetXattr:
      operation.length = dice_.percent(10) ? 0 : dice_.scale(kMaxXattrBytes);
      operation.tape_start = dice_.below(kTapeBytes - operation.length);
      operation.xattr_mode = static_cast<XattrMode>(dice_.percent(70) ? 0 : dice_.between(1, 2));
      [[fallthrough]];
    case Kind::kRemoveXattr:
      operation.name = dice_.pick<std::string>({"user.a", "user.\xfe'", "trusted.b"});
      return choose(operation.node, any);
  }
  return false;
}

}  // namespace ldpcfs::sim
