#include "tests/mount/common.h"

namespace ldpcfs::test {

FileSet mount_and_fill(TestPool& pool, std::uint64_t bytes) {
  pool.mount();
  FileSet files;
  files.populate(pool.mount_point(), "files", bytes);
  return files;
}

testing::AssertionResult intact_without(TestPool& pool, const FileSet& files,
                                        const std::vector<std::size_t>& lost) {
  for (const std::size_t index : lost) {
    pool.unplug(index);
  }
  pool.mount("ro");
  testing::AssertionResult result = files.intact(pool.mount_point());
  pool.unmount();
  for (const std::size_t index : lost) {
    pool.plug_in(index);
  }
  return result << " without members " << testing::PrintToString(lost);
}

std::uint64_t sum_over_members(const Report& status, const std::string& key) {
  std::uint64_t sum = 0;
  for (const Report& member : status["members"].items()) {
    sum += member[key].number();
  }
  return sum;
}

void write_script(const std::string& path, const std::string& lines) {
  write_file(path, "#!/bin/sh\n" + lines + "\n");
  std::filesystem::permissions(path, static_cast<std::filesystem::perms>(0755));
}

}  // namespace ldpcfs::test
