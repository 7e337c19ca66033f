#include "fs/files/warming.h"

#include <algorithm>

#include "fs/base/error.h"

namespace ldpcfs {
namespace {

// About what one change removes.
constexpr std::size_t kRowsToWarm = kRowsPerChange;

template <typename Queries>
void warm(Tables& tables, const Queries& queries) {
  PageStore& pages = tables.volume.pages();
  if (!pages.may_be_cold()) {
    return;
  }
  std::unique_lock lock = tables.view();
  try {
    pages.try_without_stalling(lock, queries);
  } catch (const Error&) {
    // The change meets it too, if it matters.
  }
}

void query_inode(Tables& tables, InodeId id) {
  if (const Inode* inode = tables.inodes.find(id)) {
    const std::vector<std::string> names = tables.xattrs.names(*inode);
    for (const std::string& name : std::span(names).first(std::min(names.size(), kRowsToWarm))) {
      tables.xattrs.get(*inode, name);
    }
  }
}

void query_range(Tables& tables, InodeId inode, std::uint64_t from, std::uint64_t to) {
  for (const Extent& extent : tables.extents.overlapping(inode, from, to, kRowsToWarm)) {
    tables.extents.visit_segment(extent.segment, extent.offset,
                                 [](const Extent&) { return false; });
  }
}

}  // namespace

void warm_name(Tables& tables, InodeId directory, std::string_view name) {
  warm(tables, [&] {
    query_inode(tables, directory);
    const std::optional<EntryTable::Found> entry = tables.entries.find(directory, name);
    const std::uint64_t position =
        entry ? entry->position : tables.inodes.get(directory).next_position;
    tables.entries.list(directory, position - 1, [](const DirectoryEntry&) { return false; });
    query_inode(tables, entry ? entry->inode : tables.inodes.next_id());
    if (entry) {
      query_range(tables, entry->inode, 0, kMaxFileBytes);
    }
  });
}

void warm_inode(Tables& tables, InodeId inode) {
  warm(tables, [&] { query_inode(tables, inode); });
}

void warm_range(Tables& tables, InodeId inode, std::uint64_t from, std::uint64_t to) {
  warm(tables, [&] {
    tables.inodes.find(inode);
    query_range(tables, inode, from, to);
  });
}

}  // namespace ldpcfs
