#include "fs/files/lost_files.h"

#include <dirent.h>

#include <algorithm>

namespace ldpcfs {
namespace {

struct NamedIn {
  InodeId directory{};
  std::string name;
};

std::string path_from_root(const std::map<InodeId, NamedIn>& directories, const NamedIn& file) {
  std::string path = "/" + file.name;
  auto parent = directories.find(file.directory);
  // The count bounds a forged loop.
  for (std::size_t depth = 0; parent != directories.end() && depth < directories.size(); ++depth) {
    path.insert(0, "/" + parent->second.name);
    parent = directories.find(parent->second.directory);
  }
  return path;
}

std::vector<Range> in_order(std::vector<Range> ranges) {
  std::sort(ranges.begin(), ranges.end(), [](auto& a, auto& b) { return a.offset < b.offset; });
  std::vector<Range> joined;
  for (const Range& range : ranges) {
    append_range(joined, range);
  }
  return joined;
}

}  // namespace

bool trace_losses(Tables& tables, SegmentId segment, const std::vector<Range>& lost,
                  FileLosses& losses) {
  if (lost.empty()) {
    return false;
  }
  bool any = false;
  const auto lock = tables.view();
  tables.extents.visit_segment(segment, 0, [&](const Extent& extent) {
    const std::vector<Range> whole = {{extent.offset, extent.length}};
    for (const Range& range : subtract(whole, subtract(whole, lost))) {
      losses[extent.inode].push_back({extent.start + (range.offset - extent.offset), range.length});
      any = true;
    }
    return extent.offset < lost.back().end();
  });
  return any;
}

std::map<std::string, std::vector<Range>> name_losses(Tables& tables, const FileLosses& losses) {
  if (losses.empty()) {
    return {};
  }
  std::map<InodeId, NamedIn> directories;
  std::vector<std::pair<InodeId, NamedIn>> files;
  {
    const auto lock = tables.view();
    Statement all(tables.volume.database(), "SELECT inode, parent, name, type FROM entries");
    for (Rows rows = all.query(); rows.next();) {
      const auto inode = rows.get<InodeId>(0);
      if (rows.get(3) == DT_DIR) {
        directories[inode] = {rows.get<InodeId>(1), rows.text(2)};
      } else if (losses.contains(inode)) {
        files.emplace_back(inode, NamedIn{rows.get<InodeId>(1), rows.text(2)});
      }
    }
  }
  std::map<std::string, std::vector<Range>> named;
  for (const auto& [inode, file] : files) {
    named[path_from_root(directories, file)] = in_order(losses.at(inode));
  }
  return named;
}

}  // namespace ldpcfs
