#include "tools/daemon/mount_table.h"

#include <sys/statfs.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <charconv>
#include <fstream>
#include <set>
#include <sstream>

#include "tools/daemon/paths.h"

namespace ldpcfs::tools {
namespace {

// The kernel writes white space and backslashes as \ooo.
std::string without_octal_escapes(const std::string& field) {
  std::string text;
  for (std::size_t i = 0; i < field.size(); ++i) {
    unsigned byte = static_cast<unsigned char>(field[i]);
    if (field[i] == '\\' && i + 3 < field.size()) {
      std::from_chars(&field[i + 1], &field[i + 4], byte, 8);
      i += 3;
    }
    text += static_cast<char>(byte);
  }
  return text;
}

std::optional<Mount> parse_mount_line(const std::string& line) {
  constexpr std::string_view kOwner = ",user_id=";
  const std::size_t owner = line.rfind(kOwner);
  if (line.find(" - fuse.ldpcfs ") == std::string::npos || owner == std::string::npos) {
    return std::nullopt;
  }
  std::istringstream fields(line);
  std::string skipped;
  std::string point;
  unsigned major_number = 0;
  unsigned minor_number = 0;
  char colon = 0;
  fields >> skipped >> skipped >> major_number >> colon >> minor_number;
  // Not by >>, which would also stop at a carriage return or a form feed in a path.
  fields.ignore();
  std::getline(std::getline(fields, skipped, ' '), point, ' ');
  Mount mount = {makedev(major_number, minor_number), without_octal_escapes(point)};
  fields >> mount.options;
  mount.options = line.substr(line.rfind(' ') + 1) + "," + mount.options;
  std::from_chars(&line[owner + kOwner.size()], line.data() + line.size(), mount.owner);
  return mount;
}

std::vector<Mount> mounted_pools() {
  std::ifstream table("/proc/self/mountinfo");
  return parse_mounts(table);
}

}  // namespace

bool is_in_utab(const std::string& source, const std::string& mount_point,
                const std::string& options) {
  std::ifstream table("/run/mount/utab");
  bool matches = false;
  for (std::string line; std::getline(table, line);) {
    std::istringstream words(line);
    std::set<std::string> fields;
    for (std::string field; std::getline(words, field, ' ');) {
      fields.insert(without_octal_escapes(field));
    }
    if (fields.contains("TARGET=" + mount_point)) {
      matches = fields.contains("SRC=" + source) && fields.contains("OPTS=" + options);
    }
  }
  return matches;
}

std::vector<Mount> parse_mounts(std::istream& table) {
  std::vector<Mount> mounts;
  for (std::string line; std::getline(table, line);) {
    if (std::optional<Mount> mount = parse_mount_line(line)) {
      mounts.push_back(std::move(*mount));
    }
  }
  return mounts;
}

std::optional<Mount> mount_at(const std::string& path) {
  const std::string point = canonical_path(path);
  std::optional<Mount> topmost;
  for (const Mount& mount : mounted_pools()) {
    if (mount.point == point) {
      topmost = mount;
    }
  }
  // Another filesystem may cover it.
  const auto seen = topmost ? device_and_inode(point) : std::nullopt;
  return seen && seen->first != topmost->device ? std::nullopt : topmost;
}

std::optional<Mount> mount_of_device(std::uint64_t device) {
  for (const Mount& mount : mounted_pools()) {
    if (mount.device == device) {
      return mount;
    }
  }
  return std::nullopt;
}

bool is_dead(const Mount& mount) {
  struct statfs answer {};
  return ::statfs(mount.point.c_str(), &answer) != 0 &&
         (errno == ENOTCONN || errno == ECONNABORTED);
}

}  // namespace ldpcfs::tools
