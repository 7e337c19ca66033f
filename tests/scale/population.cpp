#include "tests/scale/population.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/files/tables.h"
#include "fs/maintenance/opening.h"
#include "fs/maintenance/pool.h"
#include "tests/scale/tree_loader.h"

namespace ldpcfs::scale {
namespace {

// Too little for an idle pool to clean, since there is no data to move.
constexpr std::uint64_t kMostGarbageShare = 10;
constexpr std::size_t kPagesPerCommit = 8192;
constexpr std::uint64_t kSecond = 1'000'000'000;
constexpr unsigned kChangesPerCommit = 3;

// Lays files end to end in full segments, and writes their rows behind SQLite's back. The root and
// the directories have the first inodes.
class Filler {
 public:
  Filler(Volume& volume, std::uint64_t bytes, std::uint64_t files)
      : volume_(volume), store_(volume.store()), bytes_left_(bytes), files_(files) {
    for (const MemberPtr& member : store_.roster.active()) {
      layout_.columns.push_back({{member, ZoneId{0}}});
    }
  }

  void run() {
    std::unique_lock lock = volume_.lock();
    add_directories();
    for (std::uint64_t number = 0; number < files_; ++number) {
      add_file(number);
      if (volume_.pages().dirty() >= kPagesPerCommit) {
        lock.unlock();
        Volume::Pause(volume_).commit();
        lock.lock();
      }
    }
    finish_segment();
    finish_tables();
    lock.unlock();
    volume_.renew_superblocks(true);
  }

 private:
  TreeLoader loader_of(std::string_view name, TreeKind kind) {
    Statement root(volume_.database(),
                   "SELECT rootpage FROM sqlite_schema WHERE CAST(name AS BLOB) = ?");
    Rows row = root.query(name);
    row.next();
    return {volume_.pages(), kind, row.get<PageNumber>(0)};
  }

  void add_inode(std::uint64_t mode, std::uint64_t links, std::uint64_t size, std::uint64_t names) {
    const bool is_directory = S_ISDIR(mode);
    const std::uint64_t time = began_ + dice_.below(kSecond);
    const std::uint64_t seconds = time / kSecond;
    const std::uint64_t rest = time % kSecond;
    const std::uint64_t owner = 1000;
    const std::uint64_t none = 0;
    inodes_.add({{},
                 generation_,
                 mode,
                 links,
                 owner,
                 owner,
                 none,
                 size,
                 is_directory ? none : size,
                 seconds,
                 rest,
                 seconds,
                 rest,
                 seconds,
                 rest,
                 is_directory ? raw(kRootInode) : none,
                 is_directory ? kFirstPosition + names : none,
                 none,
                 time},
                ++last_inode_);
  }

  // Of the last inode.
  void add_entry(std::uint64_t parent, std::uint64_t index, const std::string& name,
                 std::uint64_t type) {
    const std::uint64_t position = kFirstPosition + index;
    entries_.add({parent, position, bytes_of(name), last_inode_, type >> 12});
    entries_by_name_.add({parent, bytes_of(name), last_inode_, position});
  }

  void add_directories() {
    const std::uint64_t count = divide_up(files_, kFilesPerDirectory);
    add_inode(S_IFDIR | 0755, 2 + count, kBlockBytes, count);
    for (std::uint64_t first = 0; first < files_; first += kFilesPerDirectory) {
      add_inode(S_IFDIR | 0755, 2, kBlockBytes, std::min(kFilesPerDirectory, files_ - first));
      add_entry(raw(kRootInode), first / kFilesPerDirectory, directory_name(first), S_IFDIR);
    }
  }

  void add_file(std::uint64_t number) {
    const std::uint64_t mean = bytes_left_ / (files_ - number);
    const std::uint64_t size = std::min(bytes_left_, dice_.below(2 * mean));
    bytes_left_ -= size;
    add_inode(S_IFREG | 0644, 1, size, 0);
    add_entry(raw(kRootInode) + 1 + number / kFilesPerDirectory, number % kFilesPerDirectory,
              file_name(number), S_IFREG);
    for (std::uint64_t stop = 0; stop < size;) {
      if (offset_ == end_) {
        finish_segment();
        begin_segment();
      }
      const std::uint64_t length = std::min(size - stop, end_ - offset_);
      stop += length;
      extents_.add({last_inode_, stop, length, segment_, offset_});
      extents_by_segment_.add({segment_, offset_, length, last_inode_, stop});
      offset_ += length;
    }
  }

  void begin_segment() {
    std::rotate(layout_.columns.begin(), layout_.columns.begin() + 1, layout_.columns.end());
    for (Column& column : layout_.columns) {
      while (!store_.allocator.claim(column.place)) {
        column.place.zone = ZoneId{raw(column.place.zone) + 1};
        if (raw(column.place.zone) >= column.place.member->zones()) {
          throw Error(ENOSPC, "the members cannot be filled so far");
        }
      }
    }
    layout_.salts = {{0, dice_.next()}};
    const std::uint64_t bytes = layout_.format->segment_bytes();
    ++segment_;
    offset_ = 0;
    end_ = bytes - dice_.below(bytes / kMostGarbageShare);
  }

  // The last one ends with the stripe in which its files do, or it would be worth cleaning.
  void finish_segment() {
    if (segment_ > 0) {
      const StripeFormat& format = *layout_.format;
      const std::uint64_t length =
          offset_ < end_ ? round_up(offset_, format.stripe_bytes()) : format.segment_bytes();
      const std::uint64_t flags = 0;
      const Bytes layout = layout_.encode();
      segments_.add({{},
                     std::uint64_t{raw(layout_.format->id())},
                     length,
                     commit_,
                     offset_,
                     offset_,
                     flags,
                     ByteView(layout)},
                    segment_);
    }
  }

  void finish_tables() {
    Database& database = volume_.database();
    database.stand_aside([&] {
      for (TreeLoader* tree :
           {&inodes_, &entries_, &entries_by_name_, &extents_, &extents_by_segment_, &segments_}) {
        tree->finish();
      }
      FreeList unused = read_free_list(volume_.pages());
      unused.leaves.insert(unused.leaves.end(), unused.trunks.begin(), unused.trunks.end());
      write_free_list(volume_.pages(), unused.leaves);
    });
    Statement(database, "REPLACE INTO codes VALUES (?, ?)")
        .run(layout_.format->id(), layout_.format->code().serialize());
    volume_.settings().set(kFilesSetting, last_inode_);
    volume_.settings().set(kLastInodeSetting, last_inode_);
    store_.segments.restore_next_id(SegmentId{segment_ + 1});
  }

  Volume& volume_;
  Store& store_;
  TreeLoader inodes_ = loader_of("inodes", TreeKind::kByRowid);
  TreeLoader entries_ = loader_of("entries", TreeKind::kByRecord);
  TreeLoader entries_by_name_ = loader_of("entries_by_name", TreeKind::kByRecord);
  TreeLoader extents_ = loader_of("extents", TreeKind::kByRecord);
  TreeLoader extents_by_segment_ = loader_of("extents_by_segment", TreeKind::kByRecord);
  TreeLoader segments_ = loader_of("segments", TreeKind::kByRowid);
  Dice dice_{1};
  const std::uint64_t began_ = store_.host.now();
  const std::uint64_t generation_ = dice_.below(UINT32_MAX);
  const Generation commit_ = store_.roster.state().stamp.generation;
  std::uint64_t bytes_left_;
  const std::uint64_t files_;
  std::uint64_t last_inode_ = 0;
  // The last segment, and how far it is filled and is to be.
  Layout layout_{store_.codes.format_for(store_.roster.count_active())};
  std::uint64_t segment_ = 0;
  std::uint64_t offset_ = 0;
  std::uint64_t end_ = 0;
};

// A change to each table, at a place picked by chance.
void age(Filesystem& files, const Plan& plan) {
  Dice dice(2);
  Tree& tree = files.tree();
  for (std::uint64_t change = 1; change <= plan.commits * kChangesPerCommit; ++change) {
    const std::uint64_t number = dice.below(plan.files);
    const std::string name = file_name(number);
    const InodeId directory = tree.lookup(kRootInode, directory_name(number)).value().inode;
    files.contents().zero(tree.lookup(directory, name).value().inode, 0, kBlockBytes, true);
    tree.rename(directory, name, directory, name + "~", RenameMode::kReplace);
    tree.rename(directory, name + "~", directory, name, RenameMode::kReplace);
    if (change % kChangesPerCommit == 0) {
      files.tables().volume.commit();
    }
  }
}

}  // namespace

std::string file_name(std::uint64_t number) {
  return fmt::format("file-{:08}.dat", number);
}

std::string directory_name(std::uint64_t number) {
  return fmt::format("folder-{:05}", number / kFilesPerDirectory);
}

void populate(ImageHost& host, const Plan& plan) {
  Pool::create(host, {.disks = host.paths(), .parity = plan.parity});
  host.enlarge_all(plan.member_bytes);
  const OpenOptions options{.disks = host.paths(), .threads = false};
  std::uint64_t capacity = 0;
  {
    Pool grown(host, options);
    capacity = grown.files().space().available;
    grown.close();
  }
  Filler(*open_volume(host, options).volume, capacity / 100 * plan.percent_full, plan.files).run();
  Pool pool(host, options);
  age(pool.files(), plan);
  pool.close();
}

}  // namespace ldpcfs::scale
