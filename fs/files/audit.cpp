#include "fs/files/audit.h"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <utility>

#include "fs/base/error.h"
#include "fs/files/acl.h"
#include "fs/files/lost_and_found.h"

namespace ldpcfs {
namespace {

// What an inode says of itself, and what the other tables say of it.
struct Tally {
  InodeId id{};
  std::uint32_t mode = 0;
  std::uint32_t links = 0;
  std::uint64_t size = 0;
  std::uint64_t allocated = 0;
  InodeId parent{};
  std::uint64_t next_position = 0;

  std::uint32_t names = 0;
  std::uint32_t subdirectories = 0;
  std::uint64_t extent_bytes = 0;
  bool reaches_root = false;
  bool has_target = false;
};

class Auditor {
 public:
  Auditor(Tables& tables, FileLosses& losses) : tables_(tables), losses_(losses) {}

  std::vector<Flaw> run() {
    for (const std::string& finding : tables_.volume.database().check()) {
      flaws_.push_back({"the metadata database: " + finding});
    }
    read_inodes();
    read_entries();
    read_extents();
    read_xattrs();
    for (Tally& tally : tallies_) {
      check_links(tally);
      check_reach(tally);
    }
    return std::move(flaws_);
  }

 private:
  Tally* find(InodeId id) {
    const auto found = std::partition_point(tallies_.begin(), tallies_.end(),
                                            [&](const Tally& tally) { return tally.id < id; });
    return found != tallies_.end() && found->id == id ? &*found : nullptr;
  }

  void flaw(std::string description, const std::function<void(Tables&, Edit&)>& mend) {
    flaws_.push_back({std::move(description), [&tables = tables_, mend] {
                        Edit edit(tables, Purpose::kJobs);
                        mend(tables, edit);
                      }});
  }

  void inode_flaw(InodeId id, std::string_view what, const std::function<void(Inode&)>& mend) {
    flaw(fmt::format("inode {} {}", raw(id), what), [id, mend](Tables& tables, Edit& edit) {
      if (tables.inodes.find(id) != nullptr) {
        mend(tables.inodes.edit(edit, id));
      }
    });
    announce_last(id);
  }

  // Has the kernel told, once the flaw that was added last has been mended.
  void announce_last(InodeId id, std::string name = {}) {
    flaws_.back().mend = [&tables = tables_, id, name = std::move(name),
                          mend = std::move(flaws_.back().mend)] {
      mend();
      tables.cache_watch.changed(id, name);
    };
  }

  void file_flaw(InodeId id, std::string description,
                 const std::function<void(Tables&, Inode&)>& mend) {
    flaw(std::move(description), [id, mend](Tables& tables, Edit& edit) {
      if (tables.inodes.find(id) != nullptr) {
        mend(tables, edit.change(id));
      }
    });
    announce_last(id);
    flaws_.back().file = id;
  }

  void read_inodes() {
    Statement all(tables_.volume.database(), "SELECT * FROM inodes");
    for (Rows rows = all.query(); rows.next();) {
      const Inode inode = InodeTable::from_row(rows);
      tallies_.push_back({inode.inode, inode.mode, inode.links, inode.size, inode.allocated,
                          inode.parent, inode.next_position});
      if (inode.ctime == Time()) {
        file_flaw(
            inode.inode,
            fmt::format("inode {} has lost its owner, permissions and times", raw(inode.inode)),
            [](Tables&, Inode& mended) { mended.atime = mended.mtime = mended.ctime; });
      }
    }
    std::sort(tallies_.begin(), tallies_.end(), [](auto& a, auto& b) { return a.id < b.id; });
    Tally* root = find(kRootInode);
    if (root == nullptr || !S_ISDIR(root->mode)) {
      throw Error(EIO, "the root directory is gone");
    }
    root->names = 1;
    root->reaches_root = true;
    const std::int64_t error = tables_.inodes.count() - tallies_.size();
    const InodeId highest = tallies_.back().id;
    if (error != 0 || highest >= tables_.inodes.next_id()) {
      flaw(error > 0 ? fmt::format("{} files that were counted are gone without a trace", error)
                     : "the count of files is wrong",
           [error, highest](Tables& tables, Edit& edit) {
             tables.inodes.correct(edit, error, highest);
           });
    }
  }

  void read_entries() {
    Statement all(tables_.volume.database(), "SELECT parent, position, name, inode FROM entries");
    for (Rows rows = all.query(); rows.next();) {
      const auto directory = rows.get<InodeId>(0);
      const std::uint64_t position = rows.get(1);
      Tally* parent = find(directory);
      Tally* file = find(rows.get<InodeId>(3));
      if (parent == nullptr || !S_ISDIR(parent->mode) || file == nullptr ||
          !is_valid_name(text_of(rows.bytes(2))) || (S_ISDIR(file->mode) && file->names > 0)) {
        flaw(fmt::format("directory {} has a bad entry, {}", raw(directory), rows.text(2)),
             [=](Tables& tables, Edit&) { tables.entries.erase(directory, position); });
        announce_last(directory, rows.text(2));
        continue;
      }
      count_entry(*parent, position, *file);
    }
  }

  void count_entry(Tally& parent, std::uint64_t position, Tally& file) {
    ++file.names;
    if (position >= parent.next_position) {
      inode_flaw(parent.id, "would give a position twice", [position](Inode& inode) {
        inode.next_position = std::max(inode.next_position, position + 1);
      });
    }
    if (!S_ISDIR(file.mode)) {
      return;
    }
    ++parent.subdirectories;
    if (file.parent != parent.id) {
      inode_flaw(file.id, "has the wrong parent",
                 [was = file.parent, is = parent.id](Inode& inode) {
                   inode.parent = inode.parent == was ? is : inode.parent;
                 });
      file.parent = parent.id;
    }
  }

  void read_extents() {
    std::map<SegmentId, std::uint64_t> referenced;
    Extent before;
    Statement all(tables_.volume.database(), "SELECT * FROM extents ORDER BY inode, stop");
    for (Rows rows = all.query(); rows.next();) {
      const Extent extent = ExtentTable::from_row(rows);
      referenced[extent.segment] += extent.length;
      check_extent(extent, std::exchange(before, extent));
    }
    const auto check_usage = [&](const SegmentRecord& record) {
      const SegmentUsage& usage = record.usage;
      if (usage.referenced != referenced[record.id] ||
          (!usage.shared && usage.live != usage.referenced)) {
        // First, so that no commit of another repair frees a segment that only seems unused.
        flaws_.insert(flaws_.begin(),
                      {fmt::format("the use of segment {} is miscounted", raw(record.id)),
                       [&tables = tables_, id = record.id] {
                         const auto lock = tables.view();
                         tables.extents.measure(id);
                       }});
      }
    };
    tables_.store.segments.for_each(check_usage, Detail::kOutline);
  }

  void check_extent(const Extent& extent, const Extent& before) {
    Tally* file = find(extent.inode);
    const std::string owner = fmt::format("inode {}", raw(extent.inode));
    if (file == nullptr || !S_ISREG(file->mode)) {
      flaw(owner + " has extents but is no regular file", [extent](Tables& tables, Edit&) {
        tables.extents.cut(extent, extent.start, extent.stop());
      });
      return;
    }
    file->extent_bytes += extent.length;
    if (before.inode == extent.inode && before.stop() > extent.start) {
      flaws_.push_back({owner + " has extents that overlap; copy the file and delete it"});
    }
    if (extent.stop() > file->size && !tables_.orphans.contains(file->id)) {
      inode_flaw(file->id, "has data past its end",
                 [stop = extent.stop()](Inode& inode) { inode.size = std::max(inode.size, stop); });
    }
    const SegmentRef segment = tables_.store.segments.find(extent.segment);
    const std::uint64_t there = segment ? minus(segment->length(), extent.offset) : 0;
    if (there < extent.length) {
      losses_[extent.inode].push_back({extent.start + there, extent.length - there});
    }
  }

  void read_xattrs() {
    Statement all(tables_.volume.database(), "SELECT inode, name, value IS NULL FROM xattrs");
    for (Rows rows = all.query(); rows.next();) {
      const auto id = rows.get<InodeId>(0);
      const std::string name = rows.text(1);
      Tally* file = find(id);
      if (file == nullptr) {
        flaw(fmt::format("inode {} has an attribute but does not exist", raw(id)),
             [=](Tables& tables, Edit&) { tables.xattrs.erase(id, name); });
      } else if (name == kLinkTargetName) {
        file->has_target = rows.get(2) == 0;
      } else if (rows.get(2) != 0) {
        const bool unknown = name == kUnknownAttributesName;
        file_flaw(id,
                  unknown ? fmt::format("inode {} may have lost attributes or an ACL", raw(id))
                          : fmt::format("inode {} has lost its attribute {}", raw(id), name),
                  [name, unknown](Tables& tables, Inode& inode) {
                    tables.xattrs.erase(inode.inode, name);
                    // An ACL may have denied what these bits would now allow.
                    inode.mode &= unknown || name == kAccessAclName ? ~(S_IRWXG | S_IRWXO) : ~0U;
                  });
      }
    }
    for (const Tally& tally : tallies_) {
      if (S_ISLNK(tally.mode) && !tally.has_target && tally.links > 0) {
        losses_.try_emplace(tally.id);
      }
    }
  }

  void check_links(const Tally& tally) {
    if (tally.extent_bytes != tally.allocated) {
      inode_flaw(tally.id, "miscounts its bytes",
                 [error = tally.allocated - tally.extent_bytes](Inode& inode) {
                   inode.allocated -= error;
                 });
    }
    if (tally.names == 0 && tally.links == 0 && tables_.orphans.contains(tally.id)) {
      return;
    }
    const std::uint32_t links =
        S_ISDIR(tally.mode) ? 2 + tally.subdirectories : std::max(tally.names, 1U);
    if (links != tally.links) {
      inode_flaw(tally.id, fmt::format("has {} links but counts {}", links, tally.links),
                 [error = tally.links - links](Inode& inode) { inode.links -= error; });
    }
    if (tally.names == 0) {
      flaws_.push_back(
          {fmt::format("inode {} has no name; its place is in /lost+found", raw(tally.id)),
           [&tables = tables_, id = tally.id] {
             adopt_into_lost_and_found(tables, id);
           }});
    }
  }

  void check_reach(Tally& tally) {
    std::vector<Tally*> chain;
    Tally* at = &tally;
    // A directory with no name has been reported, and so ends a chain as well as the root does.
    while (S_ISDIR(at->mode) && at->names > 0 && !at->reaches_root) {
      if (chain.size() > tallies_.size()) {
        flaws_.push_back({fmt::format("directory {} lies within itself", raw(at->id))});
        break;
      }
      chain.push_back(at);
      at = find(at->parent);
    }
    for (Tally* directory : chain) {
      directory->reaches_root = true;
    }
  }

  Tables& tables_;
  FileLosses& losses_;
  // By id.
  std::vector<Tally> tallies_;
  std::vector<Flaw> flaws_;
};

}  // namespace

std::vector<Flaw> audit(Tables& tables, FileLosses& losses) {
  const auto lock = tables.view();
  if (tables.volume.opened_writable()) {
    tables.volume.save_rows();
  }
  return Auditor(tables, losses).run();
}

}  // namespace ldpcfs
