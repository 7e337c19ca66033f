#include "tests/sim/comparison.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "tests/sim/failure.h"

namespace ldpcfs::sim {
namespace {

// A listing is taken in parts, as a kernel takes it.
constexpr std::size_t kEntriesAListing = 7;
// A read runs on over holes up to this size, and a little past the last piece.
constexpr std::uint64_t kHoleBytesRead = 8 * kKiB;

template <typename Check>
std::optional<std::string> difference(Check check) {
  try {
    check();
  } catch (const Failure& failure) {
    return failure.what();
  }
  return std::nullopt;
}

std::vector<DirectoryEntry> list_in_parts(Tree& tree, InodeId directory) {
  std::vector<DirectoryEntry> entries;
  const std::uint64_t end = tree.listing_end(directory);
  for (unsigned part = 0;; ++part) {
    const std::size_t before = entries.size();
    const std::uint64_t after = entries.empty() ? 0 : entries.back().position;
    const auto take = [&](const DirectoryEntry& entry) {
      const bool has_room = entries.size() < before + kEntriesAListing;
      if (has_room) {
        entries.push_back(entry);
      }
      return has_room;
    };
    if (part % 2 == 0) {
      tree.list(directory, after, end, take);
    } else {
      tree.list_with_attributes(
          directory, after, end,
          [&](const DirectoryEntry& entry, const Attributes&) { return take(entry); });
      for (std::size_t i = before; i < entries.size(); ++i) {
        tree.forget(entries[i].inode, 1);
      }
    }
    if (entries.size() < before + kEntriesAListing) {
      return entries;
    }
  }
}

std::optional<InodeId> look_up(Tree& tree, InodeId directory, const std::string& name) {
  const std::optional<Attributes> found = tree.lookup(directory, name);
  if (!found) {
    return std::nullopt;
  }
  tree.forget(found->inode, 1);
  return found->inode;
}

std::optional<std::uint64_t> seek_or_end(Contents& contents, InodeId inode, std::uint64_t offset,
                                         Seek what) {
  try {
    return contents.seek(inode, offset, what);
  } catch (const Error& error) {
    if (error.code() != ENXIO) {
      throw;
    }
  }
  return std::nullopt;
}

}  // namespace

Comparison::Comparison(Filesystem& files, const Model& model, Reads reads)
    : files_(files), model_(model), reads_(reads) {}

std::optional<std::string> Comparison::whole_tree() {
  return difference([&] {
    compare_names(kRootNode);
    for (const auto& entry : model_.nodes()) {
      compare_node(entry.first);
    }
    for (const auto& entry : model_.nodes()) {
      if (S_ISREG(entry.second->mode) && reads_ != Reads::kSkipped) {
        compare_bytes(entry.first);
      }
    }
  });
}

std::optional<std::string> Comparison::one_node(NodeId id) {
  return difference([&] { compare_node(id); });
}

std::optional<std::string> Comparison::range(NodeId id, std::uint64_t offset,
                                             std::uint64_t length) {
  return difference([&] { compare_range(id, offset, length); });
}

const Model& Comparison::model() const {
  return model_;
}

const std::map<NodeId, std::vector<ByteRange>>& Comparison::unreadable() const {
  return unreadable_;
}

void Comparison::compare_attributes(const Node& node, const Attributes& found) {
  const auto same = [&](const char* what, std::uint64_t actual, std::uint64_t expected) {
    require(actual == expected, "inode {} has {} {} and not {}",
            static_cast<std::uint64_t>(node.inode), what, actual, expected);
  };
  same("mode", found.mode, node.mode);
  same("links", found.links, node.links);
  same("uid", found.uid, node.uid);
  same("gid", found.gid, node.gid);
  same("rdev", found.rdev, node.rdev);
  if (S_ISREG(node.mode)) {
    same("size", found.size, node.bytes.size());
    same("allocated bytes", found.allocated, node.bytes.allocated());
  }
  if (S_ISLNK(node.mode)) {
    same("size", found.size, node.link_target.size());
  }
  const bool mtime = node.mtime ? found.mtime == *node.mtime : found.mtime.seconds > kRecentSeconds;
  // Any read may have moved the access time.
  const bool atime = found.atime == node.atime || found.atime.seconds > kRecentSeconds;
  require(mtime && atime && found.ctime.seconds > kRecentSeconds, "inode {} has the wrong times",
          static_cast<std::uint64_t>(node.inode));
}

void Comparison::compare_entries(NodeId id) {
  const Node& node = model_.node(id);
  const auto number = static_cast<std::uint64_t>(node.inode);
  std::map<std::string, NodeId> expected = node.entries;
  expected["."] = id;
  expected[".."] = node.parent;
  // A model's root may stand for a directory further down.
  const bool knows_parent = id != kRootNode || node.inode == kRootInode;
  for (const DirectoryEntry& entry : list_in_parts(files_.tree(), node.inode)) {
    const auto known = expected.extract(entry.name);
    require(!known.empty(), "directory {} lists '{}'", number, printable(entry.name));
    const Node& child = model_.node(known.mapped());
    const bool same_inode = entry.inode == child.inode || (entry.name == ".." && !knows_parent);
    require(same_inode && entry.type == (child.mode & S_IFMT),
            "directory {} lists '{}' as another file", number, printable(entry.name));
  }
  require(expected.empty(), "directory {} lists {} names too few", number, expected.size());
  require(
      !knows_parent || look_up(files_.tree(), node.inode, "..") == model_.node(node.parent).inode,
      "directory {} has the wrong parent", number);
}

void Comparison::compare_node(NodeId id) {
  const Node& node = model_.node(id);
  const auto number = static_cast<std::uint64_t>(node.inode);
  Properties& properties = files_.properties();
  compare_attributes(node, properties.get(node.inode));
  require(properties.list_xattrs(node.inode).size() == node.xattrs.size(),
          "inode {} has the wrong number of extended attributes", number);
  for (const auto& [name, value] : node.xattrs) {
    require(properties.get_xattr(node.inode, name) == text_of(tape(value.tape_start, value.length)),
            "inode {} has the wrong value for {}", number, printable(name));
  }
  if (S_ISLNK(node.mode)) {
    require(files_.tree().read_link(node.inode) == node.link_target, "link {} has the wrong target",
            number);
  }
  if (S_ISDIR(node.mode) && node.links > 0) {
    compare_entries(id);
  }
}

void Comparison::compare_names(NodeId directory) {
  const Node& parent = model_.node(directory);
  for (const auto& [name, id] : parent.entries) {
    const std::optional<InodeId> inode = look_up(files_.tree(), parent.inode, name);
    require(inode.has_value(), "directory {} lacks '{}'", static_cast<std::uint64_t>(parent.inode),
            printable(name));
    if (model_.node(id).inode == InodeId{}) {
      model_.bind(id, *inode);
    }
    require(model_.node(id).inode == inode && seen_.emplace(*inode, id).first->second == id,
            "'{}' names the wrong inode", printable(name));
    if (S_ISDIR(model_.node(id).mode)) {
      require(S_ISDIR(files_.properties().get(*inode).mode), "'{}' is no directory",
              printable(name));
      compare_names(id);
    }
  }
}

void Comparison::compare_range(NodeId id, std::uint64_t offset, std::uint64_t length) {
  const Node& node = model_.node(id);
  const auto number = static_cast<std::uint64_t>(node.inode);
  Contents& contents = files_.contents();
  require(
      seek_or_end(contents, node.inode, offset, Seek::kData) == node.bytes.next_data(offset) &&
          seek_or_end(contents, node.inode, offset, Seek::kHole) == node.bytes.next_hole(offset),
      "inode {} has the wrong holes after {}", number, offset);
  const std::uint64_t end = offset + std::min(length, minus(node.bytes.size(), offset));
  Slices slices;
  try {
    slices = contents.read(node.inode, offset, length);
  } catch (const Error& error) {
    if (error.code() != EIO || reads_ != Reads::kMayFail) {
      throw;
    }
    unreadable_[id].push_back({offset, end - offset});
    return;
  }
  for (const Slice& slice : slices) {
    require(node.bytes.holds(offset, slice.bytes), "inode {} reads wrong bytes in the {} at {}",
            number, slice.bytes.size(), offset);
    offset += slice.bytes.size();
  }
  require(offset == end, "a read of inode {} ends at {} and not {}", number, offset, end);
}

void Comparison::compare_bytes(NodeId id) {
  const FileModel::Pieces& pieces = model_.node(id).bytes.pieces();
  for (auto piece = pieces.begin(); piece != pieces.end();) {
    const std::uint64_t start = minus(piece->first, kHoleBytesRead);
    std::uint64_t end = 0;
    // Where reads may fail, one lost piece must not hide the others.
    do {
      end = piece->first + piece->second.length + kHoleBytesRead;
      ++piece;
    } while (piece != pieces.end() && piece->first <= end && end - start < kMiB &&
             reads_ == Reads::kMustWork);
    compare_range(id, start, end - start);
  }
}

Comparison find_state(Filesystem& files, const std::vector<Model>& states, Reads reads) {
  std::string differences;
  for (std::size_t age = 0; age < states.size(); ++age) {
    Model state = states[states.size() - 1 - age];
    state.drop_references();
    Comparison comparison(files, state, reads);
    const std::optional<std::string> found = comparison.whole_tree();
    if (!found) {
      return comparison;
    }
    if (age < 3 || age + 1 == states.size()) {
      differences += fmt::format("\n  {} changes ago: {}", age, *found);
    }
  }
  throw Failure("the pool shows no state that it passed through since the last sync:" +
                differences);
}

}  // namespace ldpcfs::sim
