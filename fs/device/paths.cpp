#include "fs/device/paths.h"

#include <dirent.h>

#include <algorithm>
#include <array>
#include <climits>
#include <cstdlib>
#include <memory>

#include "fs/base/error.h"
#include "fs/base/text.h"

namespace ldpcfs {

std::string child_path(const std::string& directory, std::string_view name) {
  return directory + (directory.ends_with('/') ? "" : "/") + std::string(name);
}

std::string resolved_path(const std::string& path) {
  std::array<char, PATH_MAX> resolved{};
  if (::realpath(path.c_str(), resolved.data()) == nullptr) {
    throw_errno("cannot reach " + shell_word(path));
  }
  return resolved.data();
}

std::string resolved_parent(const std::string& path) {
  const std::size_t slash = path.rfind('/', path.find_last_not_of('/'));
  return resolved_path(slash == std::string::npos ? "." : path.substr(0, slash + 1));
}

std::vector<std::string> names_in(const std::string& directory) {
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(::opendir(directory.c_str()), ::closedir);
  std::vector<std::string> names;
  while (stream) {
    errno = 0;
    const dirent* entry = ::readdir(stream.get());
    if (entry == nullptr) {
      break;
    }
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") {
      names.emplace_back(name);
    }
  }
  if (errno != 0) {
    throw_errno("cannot list " + shell_word(directory));
  }
  std::sort(names.begin(), names.end());
  return names;
}

struct stat status_of(int fd, const std::string& name) {
  struct stat status {};
  if (::fstat(fd, &status) != 0) {
    throw_errno("cannot examine " + printable(name));
  }
  return status;
}

bool is_same_file(const struct stat& a, const struct stat& b) {
  return a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

}  // namespace ldpcfs
