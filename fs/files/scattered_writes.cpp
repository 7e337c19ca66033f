#include "fs/files/scattered_writes.h"

#include <algorithm>
#include <vector>

namespace ldpcfs {

void ScatteredWrites::note(const Extent& written) {
  File& own = files_[written.inode];
  own.count += written.continues(own.last) ? 0 : 1;
  own.last = written;
  if (files_.size() <= kMostFiles) {
    return;
  }
  std::vector<std::pair<std::uint64_t, InodeId>> ranked;
  ranked.reserve(files_.size());
  for (const auto& [inode, file] : files_) {
    ranked.emplace_back(file.count, inode);
  }
  const auto middle = ranked.begin() + kMostFiles / 2;
  std::ranges::nth_element(ranked, middle);
  std::for_each(ranked.begin(), middle, [&](const auto& file) { files_.erase(file.second); });
}

ScatteredWrites::Counts ScatteredWrites::take(std::uint64_t least) {
  Counts taken;
  for (const auto& [inode, file] : files_) {
    if (file.count >= least) {
      taken[inode] = file.count;
    }
  }
  std::erase_if(files_, [&](const auto& file) { return file.second.count >= least; });
  return taken;
}

}  // namespace ldpcfs
