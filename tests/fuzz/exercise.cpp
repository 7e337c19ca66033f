#include "tests/fuzz/exercise.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstring>
#include <set>

#include "fs/base/error.h"
#include "fs/files/acl.h"
#include "fs/maintenance/pool.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

constexpr std::uint64_t kReadBytes = 32 * kKiB;
constexpr std::uint64_t kWriteBytes = 3000;
constexpr unsigned kUpkeepSteps = 8;

// A sanitizer sees each byte that is added.
class Digest {
 public:
  void add(ByteView bytes) {
    sum_ = checksum(Bytes(bytes.begin(), bytes.end()), sum_ + 1);
  }

  void add(std::uint64_t number) {
    sum_ = sum_ * 31 + number + 1;
  }

  std::uint64_t sum() const {
    return sum_;
  }

 private:
  std::uint64_t sum_ = 0;
};

void read_data(Filesystem& files, InodeId inode, Digest& digest) {
  const std::uint64_t size = files.properties().get(inode).size;
  std::uint64_t got = 0;
  for (const Slice& slice : files.contents().read(inode, 0, kReadBytes)) {
    digest.add(slice.bytes);
    got += slice.bytes.size();
  }
  sim::require(got == std::min(size, kReadBytes), "a read gave {} of {} bytes", got, size);
  const std::uint64_t hole = files.contents().seek(inode, 0, Seek::kHole);
  digest.add(hole < size ? files.contents().seek(inode, hole, Seek::kData) : 0);
}

void read_directory(Tree& tree, InodeId directory, Digest& digest) {
  std::string last;
  tree.list(directory, 0, tree.listing_end(directory), [&](const DirectoryEntry& entry) {
    digest.add(bytes_of(entry.name));
    last = entry.name;
    return true;
  });
  digest.add(tree.lookup(directory, last).has_value() ? 1 : 0);
}

void check_files(const Specimen& specimen, Filesystem& files, Rowset rows) {
  for (const auto& file : specimen.files) {
    const auto read = [&] {
      const std::optional<Attributes> found = files.tree().lookup(kRootInode, file.first);
      if (!found) {
        sim::require(rows == Rowset::kSomeLost, "{} has gone without an error", file.first);
        throw Error(EIO);
      }
      return files.contents().read(found->inode, 0, file.second.size() + 1);
    };
    check_read(read, file.second);
  }
}

void change_file(Filesystem& files, const Name& name, ByteView data) {
  const InodeId inode = name.entry.inode;
  Tree& tree = files.tree();
  unless_refused([&] { files.properties().change(inode, {.mode = 0750}); });
  if (S_ISDIR(name.entry.type)) {
    unless_refused([&] { tree.create(inode, "new", {S_IFDIR | 0755}, {}); });
    unless_refused([&] { tree.rename(inode, "new", name.directory, "new", RenameMode::kReplace); });
    unless_refused([&] { tree.remove_directory(name.directory, name.entry.name); });
    return;
  }
  if (S_ISREG(name.entry.type)) {
    unless_refused([&] { files.contents().write(inode, 2000, data); });
    unless_refused([&] { files.contents().clone(inode, 0, inode, kMiB, kReadBytes); });
    unless_refused([&] { files.properties().change(inode, {.size = kReadBytes / 2}); });
  }
  unless_refused([&] { files.properties().set_xattr(inode, kAccessAclName, sample_acl(), {}); });
  if (name.entry.name != "two") {
    unless_refused([&] { tree.unlink(name.directory, name.entry.name); });
    unless_refused([&] { tree.forget(inode, UINT64_MAX); });
  }
}

std::vector<Name> read_all(const Specimen& specimen, Filesystem& files, Rowset rows) {
  if (rows != Rowset::kForged) {
    check_files(specimen, files, rows);
  }
  std::vector<Name> names = list_tree(files.tree());
  for (const Name& name : names) {
    read_file(files, name);
  }
  return names;
}

// Given one disk, it has to find the others.
void inspect(Specimen& specimen, Depth depth, Rowset rows) {
  Pool pool(specimen.host, {.disks = {specimen.disks.back()},
                            .read_only = true,
                            .allow_damage = true,
                            .salvage = true,
                            .threads = false});
  read_all(specimen, pool.files(), rows);
  pool.status();
  pool.history();
  if (depth == Depth::kJobs) {
    pool.run({});
  }
}

OpenOptions for_writing(const Specimen& specimen) {
  return {.disks = specimen.disks, .allow_minority = true, .allow_damage = true, .threads = false};
}

void repair(Specimen& specimen) {
  OpenOptions options = for_writing(specimen);
  options.salvage = true;
  Pool pool(specimen.host, options);
  unless_refused([&] { pool.run({.repair = true}); });
  pool.close();
}

void change(Specimen& specimen, Depth depth, Rowset rows) {
  Pool pool(specimen.host, for_writing(specimen));
  const ByteView stripe = specimen.stripe_data;
  for (const Name& name : read_all(specimen, pool.files(), rows)) {
    const bool fills_stripe = depth == Depth::kJobs && name.entry.name == "one";
    change_file(pool.files(), name, fills_stripe ? stripe : stripe.first(kWriteBytes));
  }
  if (depth == Depth::kJobs) {
    unless_refused([&] { pool.run({.kind = JobRequest::Kind::kConvert, .parity = 2}); });
    for (unsigned step = 0; step < kUpkeepSteps && pool.upkeep(); ++step) {
      pool.status();
    }
  }
  pool.close();
}

}  // namespace

bool unless_refused(const std::function<void()>& action) {
  try {
    action();
    return true;
  } catch (const Error&) {
    return false;
  }
}

bool check_read(const std::function<Slices()>& read, ByteView expected) {
  try {
    for (const Slice& slice : read()) {
      const std::size_t size = slice.bytes.size();
      sim::require(
          size <= expected.size() && std::memcmp(slice.bytes.data(), expected.data(), size) == 0,
          "a read gave bytes that were not written");
      expected = expected.subspan(size);
    }
  } catch (const Error& error) {
    sim::require(error.code() == EIO, "a read failed with another error than EIO: {}",
                 error.what());
    return false;
  }
  sim::require(expected.empty(), "a read was {} bytes short", expected.size());
  return true;
}

std::vector<Name> list_tree(Tree& tree) {
  std::vector<Name> names;
  std::set<InodeId> seen = {kRootInode};
  const auto list = [&](InodeId directory) {
    const auto take = [&](const DirectoryEntry& entry, const Attributes&) {
      if (entry.name != "." && entry.name != ".." && seen.insert(entry.inode).second) {
        names.push_back({directory, entry});
      }
      return true;
    };
    unless_refused(
        [&] { tree.list_with_attributes(directory, 0, tree.listing_end(directory), take); });
  };
  list(kRootInode);
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (S_ISDIR(names[i].entry.type)) {
      list(names[i].entry.inode);
    }
  }
  return names;
}

std::uint64_t read_file(Filesystem& files, const Name& name) {
  const InodeId inode = name.entry.inode;
  Digest digest;
  unless_refused([&] {
    digest.add(files.tree().lookup(name.directory, name.entry.name).value_or(Attributes()).size);
  });
  unless_refused([&] {
    for (const std::string& attribute : files.properties().list_xattrs(inode)) {
      digest.add(bytes_of(files.properties().get_xattr(inode, attribute).value_or("")));
    }
  });
  unless_refused([&] {
    if (S_ISDIR(name.entry.type)) {
      read_directory(files.tree(), inode, digest);
    } else if (S_ISLNK(name.entry.type)) {
      digest.add(bytes_of(files.tree().read_link(inode)));
    } else if (S_ISREG(name.entry.type)) {
      read_data(files, inode, digest);
    }
  });
  return digest.sum();
}

void exercise(Specimen& specimen, Depth depth, Rowset rows) {
  if (depth == Depth::kPool && !unless_refused([&] { change(specimen, depth, rows); })) {
    unless_refused([&] { inspect(specimen, depth, Rowset::kForged); });
  } else if (depth == Depth::kJobs) {
    unless_refused([&] { inspect(specimen, depth, rows); });
    unless_refused([&] { repair(specimen); });
    // A repair may give up on files.
    unless_refused([&] { change(specimen, depth, Rowset::kForged); });
  }
  specimen.host.check_contract();
}

}  // namespace ldpcfs::fuzz
