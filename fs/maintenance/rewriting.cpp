#include "fs/maintenance/rewriting.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <sstream>

#include "fs/base/error.h"
#include "fs/base/text.h"
#include "fs/files/fragment_scan.h"

namespace ldpcfs {
namespace {

// The job can stop between steps, each of which may take a seek for every extent.
constexpr std::uint64_t kRewriteStepBytes = 8 * kMiB;
constexpr std::size_t kRewriteStepExtents = 1024;
// Of a file that the owner has named, only this much in one run is left, so the job can resume.
constexpr std::uint64_t kLongRunOfNamedFile = 256 * kMiB;
constexpr std::size_t kEntriesWalkedPerLock = 256;

using FileVisitor = std::function<void(const Attributes&)>;

std::optional<InodeId> look_up_from_root(Tables& tables, const std::string& path) {
  InodeId inode = kRootInode;
  std::istringstream names(path);
  for (std::string name; std::getline(names, name, '/');) {
    if (name.empty() || name == ".") {
      continue;
    }
    const std::optional<EntryTable::Found> found = tables.entries.find(inode, name);
    if (!found) {
      return std::nullopt;
    }
    inode = found->inode;
  }
  return inode;
}

InodeId resolve_named_file(Tables& tables, const NamedFile& file) {
  const auto lock = tables.view();
  const std::optional<InodeId> id =
      file.inode != 0 ? InodeId{file.inode} : look_up_from_root(tables, file.path);
  const Inode* inode = id ? tables.inodes.find(*id) : nullptr;
  if (inode == nullptr) {
    throw Error(ENOENT, fmt::format("{}: the pool has no such file{}", shell_word(file.path),
                                    file.inode != 0 ? ""
                                                    : "; while it is not mounted, give the path "
                                                      "from its root"));
  }
  if (!inode->is_regular() && !inode->is_directory()) {
    throw Error(EINVAL,
                fmt::format("{}: neither a regular file nor a directory", shell_word(file.path)));
  }
  return *id;
}

// Visits `top`, or the regular files below it, with no lock held. `tick` is called now and then.
void walk_files(Tables& tables, InodeId top, const FileVisitor& visit,
                const std::function<void()>& tick) {
  struct Place {
    InodeId inode{};
    std::uint64_t after = 0;
  };
  for (std::vector<Place> pending = {{top}}; !pending.empty(); tick()) {
    const Place place = pending.back();
    pending.pop_back();
    std::vector<Attributes> files;
    {
      const auto lock = tables.view();
      std::vector<DirectoryEntry> entries;
      tables.entries.list(place.inode, place.after, [&](const DirectoryEntry& entry) {
        entries.push_back(entry);
        return entries.size() < kEntriesWalkedPerLock;
      });
      if (entries.size() == kEntriesWalkedPerLock) {
        pending.push_back({place.inode, entries.back().position});
      }
      if (const Inode* own = tables.inodes.find(place.inode); own != nullptr && own->is_regular()) {
        files.push_back(*own);
      }
      for (const DirectoryEntry& entry : entries) {
        const Inode* inode = tables.inodes.find(entry.inode);
        if (inode != nullptr && inode->is_regular()) {
          files.push_back(*inode);
        } else if (inode != nullptr && inode->is_directory() && inode->parent == place.inode &&
                   entry.inode != top) {
          // The last two conditions keep a forged loop out.
          pending.push_back({entry.inode});
        }
      }
    }
    std::ranges::for_each(files, std::cref(visit));
  }
}

// They would take the data again.
void close_narrow_segments(Store& store) {
  const unsigned width = width_of_new_segments(store);
  for (const SegmentRecord& record : store.segments.open_records()) {
    if (record.layout->columns.size() < width) {
      store.writer.close(record.id);
    }
  }
}

class RewriteRun {
 public:
  explicit RewriteRun(const JobContext& job)
      : job_(job), rewriter_(job.tables, job.progress.losses) {}

  void take_pool() {
    job_.progress.expect(job_.store.totals().live);
    for (std::optional<InodeId> file = next_file({}); file; file = next_file(*file)) {
      take(*file, {.widen = true});
    }
  }

  void take_named(const std::vector<InodeId>& tops) {
    std::uint64_t bytes = 0;
    const auto count = [&](const Attributes& file) {
      bytes += file.allocated;
    };
    const auto rewrite = [&](const Attributes& file) {
      take(file.inode, {kLongRunOfNamedFile, true, true});
    };
    const auto tell = [&] {
      job_.progress.expect(std::exchange(bytes, 0));
    };
    for (const InodeId top : tops) {
      walk_files(job_.tables, top, count, tell);
    }
    for (const InodeId top : tops) {
      walk_files(job_.tables, top, rewrite, tell);
    }
  }

  void finish() {
    while (rewriter_.has_work()) {
      step();
    }
  }

 private:
  std::optional<InodeId> next_file(InodeId after) {
    const auto lock = job_.tables.view();
    Statement next(job_.volume.database(),
                   "SELECT inode FROM extents WHERE inode > ? ORDER BY inode LIMIT 1");
    Rows row = next.query(after);
    return row.next() ? std::optional(row.get<InodeId>(0)) : std::nullopt;
  }

  void take(InodeId file, const ScanTerms& terms) {
    // What is waiting may be shared with this file, which would then be rewritten a second time.
    if (rewriter_.has_work() && starts_in_shared_segment(file)) {
      finish();
    }
    for (FragmentScan scan(job_.tables, file, terms); !scan.done();) {
      job_.progress.skip(scan.step(rewriter_));
      while (rewriter_.can_fill(kRewriteStepBytes, kRewriteStepExtents)) {
        step();
      }
      if (++scans_ % kEntriesWalkedPerLock == 0) {
        job_.progress.advance(0);
      }
    }
  }

  bool starts_in_shared_segment(InodeId file) {
    const auto lock = job_.tables.view();
    const std::vector<Extent> first = job_.tables.extents.overlapping(file, 0, kMaxFileBytes, 1);
    const auto record = first.empty() ? std::nullopt : job_.store.segments.record(first[0].segment);
    return record && record->usage.shared;
  }

  void step() {
    std::uint64_t written = 0;
    try {
      written = rewriter_.step(kRewriteStepBytes, kRewriteStepExtents);
    } catch (const Error& error) {
      if (error.code() != ENOSPC) {
        throw;
      }
      throw Error(ENOSPC,
                  "the pool is too full to rewrite its files; delete some or add a disk, then run "
                  "the command again");
    }
    job_.progress.report.bytes_moved += written;
    job_.progress.checkpoint();
    job_.progress.advance(written);
  }

  const JobContext& job_;
  Rewriter rewriter_;
  std::uint64_t scans_ = 0;
};

}  // namespace

JobSteps begin_rewrite(const JobContext& job, const JobRequest& request) {
  job.volume.check_pages_whole();
  std::vector<InodeId> tops;
  tops.reserve(request.files.size());
  for (const NamedFile& file : request.files) {
    tops.push_back(resolve_named_file(job.tables, file));
  }
  return [tops](const JobContext& rest) {
    close_narrow_segments(rest.store);
    RewriteRun run(rest);
    if (tops.empty()) {
      run.take_pool();
    } else {
      run.take_named(tops);
    }
    run.finish();
  };
}

}  // namespace ldpcfs
