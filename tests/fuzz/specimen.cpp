#include "tests/fuzz/specimen.h"

#include <sys/stat.h>

#include <functional>
#include <set>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/maintenance/pool.h"
#include "fs/members/discovery.h"
#include "tests/sim/failure.h"
#include "tests/sim/history.h"

namespace ldpcfs::fuzz {
namespace {

using Kind = sim::Operation::Kind;

constexpr const char* kAccessAcl = "system.posix_acl_access";
constexpr const char* kDefaultAcl = "system.posix_acl_default";
constexpr std::uint64_t kFileBytes = 200 * kKiB;
constexpr unsigned kUpkeepSteps = 8;

struct Name {
  InodeId directory;
  DirectoryEntry entry;
};

// user::rwx user:1000:r-- group::r-x mask::r-x other::---, as Linux passes it.
std::string sample_acl() {
  ByteWriter writer;
  writer.put<std::uint32_t>(2);
  for (const auto& [tag, rights] : {std::pair(1, 7), {2, 4}, {4, 5}, {16, 5}, {32, 0}}) {
    writer.put<std::uint16_t>(tag);
    writer.put<std::uint16_t>(rights);
    writer.put<std::uint32_t>(tag == 2 ? 1000 : -1);
  }
  return std::string(text_of(writer.take()));
}

// Files that fill stripes, leave a tail, share extents and have holes.
void add_large_files(sim::History& history, Filesystem& files) {
  std::vector<sim::NodeId> made;
  for (const char* name : {"one", "two"}) {
    history.apply({.name = name, .mode = S_IFREG | 0644}, files);
    made.push_back(history.model().newest());
    history.apply({.kind = Kind::kWrite,
                   .node = made.back(),
                   .length = kFileBytes * 2 / 3,
                   .tape_start = made.size()},
                  files);
  }
  history.apply({.kind = Kind::kZero, .node = made[0], .offset = 5000, .length = 9000}, files);
  history.apply(
      {.kind = Kind::kClone, .node = made[1], .source = made[0], .offset = 150000, .length = 30000},
      files);
}

void add_other_files(Filesystem& files) {
  Tree& tree = files.tree();
  const InodeId directory = tree.create(kRootInode, "directory", {S_IFDIR | 0755}, {}).inode;
  files.properties().set_xattr(directory, kDefaultAcl, sample_acl(), XattrMode::kAny);
  tree.create(directory, "inner", {S_IFDIR | 0755}, {});
  tree.create(directory, "link", {S_IFLNK | 0777, 0, "../one"}, {});
  tree.create(directory, "device", {S_IFCHR | 0600, 0x103}, {});
  for (const char* name : {"small", "orphan"}) {
    const InodeId file = tree.create(directory, name, {S_IFREG | 0644}, {}).inode;
    files.contents().write(file, 0, sim::tape(0, 100));
    files.properties().set_xattr(file, "user.note", name, XattrMode::kAny);
  }
  tree.link(tree.lookup(directory, "small").value().inode, kRootInode, "again");
  tree.unlink(directory, "orphan");
}

void unless_refused(const std::function<void()>& action) {
  try {
    action();
  } catch (const Error&) {
    // What a user would see, and so no bug.
  }
}

// Parents come before their children. It ends even if the directories form a cycle.
std::vector<Name> list_tree(Tree& tree) {
  std::vector<Name> names;
  std::set<InodeId> seen;
  const auto list = [&](InodeId directory) {
    const auto take = [&](const DirectoryEntry& entry, const Attributes&) {
      if (entry.name != "." && entry.name != "..") {
        names.push_back({directory, entry});
      }
      return true;
    };
    if (seen.insert(directory).second) {
      unless_refused(
          [&] { tree.list_with_attributes(directory, 0, tree.listing_end(directory), take); });
    }
  };
  list(kRootInode);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (S_ISDIR(names[i].entry.type)) {
      list(names[i].entry.inode);
    }
  }
  return names;
}

void read_file(Filesystem& files, const Name& name) {
  const InodeId inode = name.entry.inode;
  unless_refused([&] { files.tree().lookup(name.directory, name.entry.name); });
  unless_refused([&] { files.tree().read_link(inode); });
  unless_refused([&] {
    for (const std::string& attribute : files.properties().list_xattrs(inode)) {
      files.properties().get_xattr(inode, attribute);
    }
  });
  unless_refused([&] {
    const std::uint64_t size = files.properties().get(inode).size;
    std::uint64_t got = 0;
    for (const Slice& slice : files.contents().read(inode, 0, kFileBytes)) {
      // Copied, so that a sanitizer sees each byte.
      got += Bytes(slice.bytes.begin(), slice.bytes.end()).size();
    }
    sim::require(got == std::min(size, kFileBytes), "a read gave {} of {} bytes", got, size);
    files.contents().seek(inode, files.contents().seek(inode, 0, Seek::kHole), Seek::kData);
  });
}

void change_file(Filesystem& files, const Name& name) {
  const InodeId inode = name.entry.inode;
  Tree& tree = files.tree();
  unless_refused([&] { files.properties().change(inode, {.mode = 0750}); });
  if (S_ISDIR(name.entry.type)) {
    unless_refused([&] { tree.create(inode, "new", {S_IFDIR | 0755}, {}); });
    unless_refused([&] { tree.rename(inode, "new", name.directory, "new", RenameMode::kReplace); });
    unless_refused([&] { tree.remove_directory(name.directory, name.entry.name); });
    return;
  }
  unless_refused([&] { files.contents().write(inode, 3000, sim::tape(0, kFileBytes / 3)); });
  unless_refused([&] { files.contents().clone(inode, 0, inode, kFileBytes, kFileBytes); });
  unless_refused([&] { files.properties().set_xattr(inode, kAccessAcl, sample_acl(), {}); });
  unless_refused([&] { files.properties().change(inode, {.size = kFileBytes / 2}); });
  if (name.entry.name != "two") {
    unless_refused([&] { tree.unlink(name.directory, name.entry.name); });
    unless_refused([&] { tree.forget(inode, 1); });
  }
}

}  // namespace

struct Specimen::Original {
  // It is left as after a crash, with a file that has no name.
  Original() {
    redirect_log([](Severity, std::string_view) {});
    Pool::create(host, {disks, "ldpc", 1});
    Pool pool(host, {.disks = disks, .threads = false});
    add_large_files(history, pool.files());
    add_other_files(pool.files());
    pool.files().sync();
  }

  SimulatedHost host{1};
  std::vector<std::string> disks = host.add_disks(3, {.capacity = 24 * kMiB});
  sim::History history;
};

const Specimen::Original& Specimen::original() {
  static const Original kOriginal;
  return kOriginal;
}

Specimen::Specimen() : host_(original().host.fork(2)) {}

SimulatedHost& Specimen::host() {
  return *host_;
}

const std::vector<std::string>& Specimen::disks() const {
  return original().disks;
}

Assembly Specimen::open_disks() {
  return assemble(discover_disks(*host_, disks(), Access::kWrite));
}

void Specimen::check_reads() {
  Pool pool(*host_, {.disks = disks(), .read_only = true, .threads = false});
  const sim::Model& model = original().history.model();
  for (const auto& [name, id] : model.node(sim::kRootNode).entries) {
    const auto difference =
        sim::Comparison(pool.files(), model, sim::Reads::kMayFail).range(id, 0, kFileBytes);
    sim::require(!difference, "{}", difference.value_or(""));
  }
}

bool Specimen::exercise() {
  bool opened = false;
  unless_refused([&] {
    Pool pool(*host_,
              {.disks = disks(), .read_only = true, .allow_damage = true, .threads = false});
    opened = true;
    for (const Name& name : list_tree(pool.files().tree())) {
      read_file(pool.files(), name);
    }
    pool.status();
    pool.run({});
  });
  unless_refused([&] {
    Pool pool(*host_,
              {.disks = disks(), .allow_minority = true, .allow_damage = true, .threads = false});
    for (const Name& name : list_tree(pool.files().tree())) {
      change_file(pool.files(), name);
    }
    unless_refused([&] { pool.run({.repair = true}); });
    unless_refused([&] { pool.run({.kind = JobRequest::Kind::kConvert, .parity = 2}); });
    for (unsigned step = 0; step < kUpkeepSteps && pool.upkeep(); ++step) {
      pool.status();
    }
    pool.close();
  });
  std::vector<std::string> violations = host_->violations();
  // A forged size moves the far superblock, as a large --size does, and a sparse file takes that.
  std::erase_if(violations,
                [](const std::string& text) { return text.ends_with("a write past the end"); });
  sim::require(violations.empty(), "{}", violations.empty() ? "" : violations.front());
  return opened;
}

}  // namespace ldpcfs::fuzz
