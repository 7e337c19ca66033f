#include "fs/files/entry_table.h"

#include <sys/stat.h>

namespace ldpcfs {
namespace {

// The type bits of a mode are stored shifted down, as in a struct dirent.
constexpr unsigned kTypeShift = 12;

}  // namespace

bool is_valid_name(std::string_view name) {
  return !name.empty() && name.size() <= kMaxNameBytes && name != "." && name != ".." &&
         name.find_first_of(std::string_view("/\0", 2)) == std::string_view::npos;
}

EntryTable::EntryTable(Database& database)
    : find_(database,
            "SELECT inode, position FROM entries INDEXED BY entries_by_name "
            "WHERE parent = ? AND name = ?"),
      list_(database,
            "SELECT name, inode, type, position FROM entries WHERE parent = ? AND position > ? "
            "ORDER BY position"),
      put_(database, "REPLACE INTO entries VALUES (?, ?, ?, ?, ?)"),
      erase_(database, "DELETE FROM entries WHERE parent = ? AND position = ?") {}

std::optional<EntryTable::Found> EntryTable::find(InodeId directory, std::string_view name) {
  Rows row = find_.query(directory, name);
  if (!row.next()) {
    return std::nullopt;
  }
  return Found{row.get<InodeId>(0), row.get(1)};
}

bool EntryTable::is_empty(InodeId directory) {
  return !list_.query(directory, 0).next();
}

void EntryTable::list(InodeId directory, std::uint64_t after,
                      const std::function<bool(const DirectoryEntry&)>& take) {
  for (Rows rows = list_.query(directory, after); rows.next();) {
    const DirectoryEntry entry{rows.text(0), rows.get<InodeId>(1),
                               (rows.get<std::uint32_t>(2) << kTypeShift) & S_IFMT, rows.get(3)};
    if (is_valid_name(entry.name) && !take(entry)) {
      return;
    }
  }
}

void EntryTable::put(InodeId directory, std::uint64_t position, std::string_view name,
                     const Attributes& file) {
  put_.run(directory, position, name, file.inode, (file.mode & S_IFMT) >> kTypeShift);
}

void EntryTable::erase(InodeId directory, std::uint64_t position) {
  erase_.run(directory, position);
}

}  // namespace ldpcfs
