#include "tools/daemon/mount_table.h"

#include <fmt/core.h>
#include <libmount.h>
#include <sys/statfs.h>

#include <cerrno>
#include <charconv>
#include <cstdlib>
#include <fstream>
#include <functional>
#include <memory>
#include <set>
#include <sstream>

#include "tools/daemon/paths.h"

namespace ldpcfs::tools {
namespace {

std::string text_or_empty(const char* text) {
  return text == nullptr ? "" : text;
}

// A table that cannot be read has no entries. It gets no cache, so that libmount resolves no path,
// which could wait for a daemon.
void for_each_mount(const std::string& path, const std::function<void(libmnt_fs*)>& visit) {
  const std::unique_ptr<libmnt_table, void (*)(libmnt_table*)> table(
      ::mnt_new_table_from_file(path.c_str()), ::mnt_unref_table);
  const std::unique_ptr<libmnt_iter, void (*)(libmnt_iter*)> place(::mnt_new_iter(MNT_ITER_FORWARD),
                                                                   ::mnt_free_iter);
  libmnt_fs* entry = nullptr;
  while (table && place && ::mnt_table_next_fs(table.get(), place.get(), &entry) == 0) {
    visit(entry);
  }
}

std::string without_octal_escapes(const std::string& field) {
  const std::unique_ptr<char, void (*)(void*)> text(::mnt_unmangle(field.c_str()), std::free);
  return text_or_empty(text.get());
}

}  // namespace

// libmount shows this table only merged into the mounts that exist, and ours does not yet.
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

std::vector<FstabLine> fstab_lines() {
  std::vector<FstabLine> lines;
  for_each_mount(::mnt_get_fstab_path(), [&](libmnt_fs* entry) {
    if (::mnt_fs_match_fstype(entry, "ldpcfs,fuse.ldpcfs") != 0) {
      lines.push_back({text_or_empty(::mnt_fs_get_source(entry)),
                       text_or_empty(::mnt_fs_get_target(entry)),
                       text_or_empty(::mnt_fs_get_options(entry))});
    }
  });
  return lines;
}

std::vector<Mount> mounted_pools(const std::string& table) {
  std::vector<Mount> mounts;
  for_each_mount(table, [&](libmnt_fs* entry) {
    char* owner = nullptr;
    std::size_t length = 0;
    if (text_or_empty(::mnt_fs_get_fstype(entry)) != "fuse.ldpcfs" ||
        ::mnt_fs_get_option(entry, "user_id", &owner, &length) != 0) {
      return;
    }
    Mount mount = {.device = ::mnt_fs_get_devno(entry),
                   .point = text_or_empty(::mnt_fs_get_target(entry)),
                   .options = fmt::format("{},{}", text_or_empty(::mnt_fs_get_fs_options(entry)),
                                          text_or_empty(::mnt_fs_get_vfs_options(entry))),
                   .source = text_or_empty(::mnt_fs_get_source(entry))};
    std::from_chars(owner, owner + length, mount.owner);
    mounts.push_back(std::move(mount));
  });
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
