// The names in directories. An entry keeps its position for life, so listings are stable.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <string_view>

#include "fs/files/types.h"
#include "fs/meta/database.h"

namespace ldpcfs {

// "." and ".." come before it, and are not stored.
inline constexpr std::uint64_t kFirstPosition = 3;

// Whether a directory could hold this name.
bool is_valid_name(std::string_view name);

// The caller holds the volume's lock.
class EntryTable {
 public:
  static constexpr std::array kSchema = {
      "CREATE TABLE entries (parent INTEGER, position INTEGER, name BLOB, inode INTEGER, "
      "type INTEGER, PRIMARY KEY (parent, position)) WITHOUT ROWID",
      "CREATE INDEX entries_by_name ON entries (parent, name, inode)",
  };

  struct Found {
    InodeId inode{};
    std::uint64_t position = 0;
  };

  explicit EntryTable(Database& database);

  std::optional<Found> find(InodeId directory, std::string_view name);
  bool is_empty(InodeId directory);
  // Offers the entries after position `after`, until `take` refuses one.
  void list(InodeId directory, std::uint64_t after,
            const std::function<bool(const DirectoryEntry&)>& take);

  // Replaces what is at that position.
  void put(InodeId directory, std::uint64_t position, std::string_view name,
           const Attributes& file);
  void erase(InodeId directory, std::uint64_t position);

 private:
  Statement find_;
  Statement list_;
  Statement put_;
  Statement erase_;
};

}  // namespace ldpcfs
