#include "tests/sim/careless/ballast.h"

#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"
#include "tests/sim/failure.h"
#include "tests/sim/file_model.h"

namespace ldpcfs::sim {
namespace {

// Data starts far into a file, where its extents take long rows.
constexpr std::uint64_t kDataStart = std::uint64_t{1} << 58;
constexpr std::uint64_t kTapeLoop = kTapeBytes / 2;
constexpr std::uint64_t kTapeStride = 100'003;

// A data file is named d<number>, and a clone of it d<number>c<another>.
ByteView bytes_at(const std::string& name, std::uint64_t offset, std::uint64_t length) {
  const std::uint64_t start = (std::stoull(name.substr(1)) * kTapeStride + offset) % kTapeLoop;
  return tape(start, std::min(length, kTapeLoop - start));
}

// Returns false if there was no room.
template <typename Action>
bool fits(Action action) {
  try {
    action();
  } catch (const Error& error) {
    if (error.code() != ENOSPC) {
      throw;
    }
    return false;
  }
  return true;
}

}  // namespace

Ballast::Ballast(InodeId directory, std::uint64_t seed) : directory_(directory), dice_(seed) {}

std::vector<Ballast::File> Ballast::list(Filesystem& files, const std::string& prefix) const {
  std::vector<File> found;
  files.tree().list(directory_, 2, UINT64_MAX, [&](const DirectoryEntry& entry) {
    if (entry.name.starts_with(prefix)) {
      found.push_back({entry.name, entry.inode});
    }
    return true;
  });
  return found;
}

InodeId Ballast::make(Filesystem& files, const std::string& name, const NewFile& kind) const {
  const InodeId inode = files.tree().create(directory_, name, kind, {}).inode;
  files.tree().forget(inode, 1);
  return inode;
}

std::string Ballast::new_name(const std::string& prefix) {
  return prefix + std::to_string(++names_);
}

std::uint64_t Ballast::fill_with_data(Filesystem& files, std::uint64_t most,
                                      std::uint64_t& promised) {
  promised = files.space().available;
  std::vector<File> open;
  std::vector<std::uint64_t> ends;
  const bool made = fits([&] {
    for (auto left = dice_.pick<unsigned>({1, 2, 4}); left > 0; --left) {
      const std::string name = new_name("d");
      open.push_back({name, make(files, name, {S_IFREG | 0644})});
      ends.push_back(kDataStart);
    }
  });
  // Statfs makes its promise for the bytes of one file.
  promised = made || open.empty() ? promised : 0;
  const auto piece = dice_.pick<std::uint64_t>({96 * kKiB + 1, 256 * kKiB, kMiB});
  std::uint64_t written = 0;
  for (std::size_t turn = 0; !open.empty() && written < most; turn = (turn + 1) % open.size()) {
    const bool stored = fits([&] {
      const ByteView bytes = bytes_at(open[turn].name, ends[turn], std::min(piece, most - written));
      const std::uint64_t count =
          files.contents().write(open[turn].inode, ends[turn], bytes, Shortfall::kWritePart);
      require(count > 0 && count <= bytes.size(), "a write of {} bytes gives {}", bytes.size(),
              count);
      ends[turn] += count;
      written += count;
    });
    if (!stored) {
      break;
    }
  }
  return written;
}

void Ballast::fill_with_metadata(Filesystem& files) {
  const std::string_view value = text_of(tape(0, kMaxXattrBytes));
  const auto add_attribute = [&] {
    const InodeId inode = make(files, new_name("m"), {S_IFIFO | 0644});
    files.properties().set_xattr(inode, "user.large", value, XattrMode::kAny);
  };
  const auto add_link = [&] {
    make(files, new_name("m"), {S_IFLNK | 0777, 0, value.substr(0, dice_.between(1, 900))});
  };
  while (fits(add_attribute)) {
  }
  while (fits(add_link)) {
  }
}

void Ballast::punch_holes(Filesystem& files, std::uint64_t most) {
  const std::uint64_t step = most > 10'000 ? 16 : dice_.pick<std::uint64_t>({64, 4096, 40'000});
  for (const File& file : list(files, "d")) {
    const std::uint64_t size = files.properties().get(file.inode).size;
    for (std::uint64_t at = kDataStart + dice_.below(step); at < size; at += step) {
      if (most-- == 0 || !fits([&] { files.contents().zero(file.inode, at, step / 4, true); })) {
        return;
      }
    }
  }
}

void Ballast::clone_files(Filesystem& files, std::uint64_t most) {
  const std::vector<File> sources = list(files, "d");
  for (; most > 0 && !sources.empty(); --most) {
    const File source = dice_.pick(sources);
    const std::uint64_t bytes = minus(files.properties().get(source.inode).size, kDataStart);
    const std::uint64_t from = kDataStart + dice_.below(bytes);
    const bool cloned = fits([&] {
      const std::string stem = source.name.substr(0, source.name.find('c'));
      const InodeId clone = make(files, new_name(stem + "c"), {S_IFREG | 0644});
      files.contents().clone(source.inode, from, clone, from, dice_.scale(bytes + 1));
    });
    if (!cloned) {
      return;
    }
  }
}

void Ballast::delete_some(Filesystem& files, unsigned percent) {
  for (const File& file : list(files, "")) {
    const bool deleted = !dice_.percent(percent) || fits([&] {
      if (file.name.starts_with('d') && dice_.percent(30)) {
        const std::uint64_t size = files.properties().get(file.inode).size;
        files.properties().change(file.inode,
                                  {.size = std::min(size, kDataStart + dice_.scale(kMiB))});
        files.properties().change(file.inode, {.size = 0});
      }
      files.tree().unlink(directory_, file.name);
    });
    require(deleted, "deleting {} failed for lack of space", file.name);
  }
}

void Ballast::check(Filesystem& files) const {
  Contents& contents = files.contents();
  for (const File& file : list(files, "d")) {
    const std::uint64_t size = files.properties().get(file.inode).size;
    for (std::uint64_t at = kDataStart; at < size;) {
      for (const Slice& slice : contents.read(file.inode, at, kMiB)) {
        for (ByteView rest = slice.bytes; !rest.empty();) {
          const ByteView right = bytes_at(file.name, at, rest.size());
          const bool good = std::equal(right.begin(), right.end(), rest.begin()) ||
                            contents.seek(file.inode, at, Seek::kHole) == at;
          require(good, "{} reads wrong bytes at {}", file.name, at - kDataStart);
          rest = rest.subspan(right.size());
          at += right.size();
        }
      }
    }
  }
}

}  // namespace ldpcfs::sim
