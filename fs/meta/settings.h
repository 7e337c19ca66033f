// Named numbers and texts that belong to the pool as a whole: counters, the parity, the progress of
// jobs, spares and the history.
//
// A text is stored in its row's name, after a zero byte, so that each release can read the table.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "fs/meta/database.h"

namespace ldpcfs {

// The caller holds the volume's lock.
class Settings {
 public:
  static constexpr const char* kSchema =
      "CREATE TABLE settings (name BLOB PRIMARY KEY, value INTEGER) WITHOUT ROWID";

  explicit Settings(Database& database);

  // 0 if it has never been set.
  std::uint64_t get(std::string_view name) const;
  // Writes nothing if the value is the same. A value of 0 takes no row.
  void set(std::string_view name, std::uint64_t value);
  // Empty if it has never been set. An empty text takes no row.
  std::string text(std::string_view name) const;
  void set_text(std::string_view name, std::string_view text);
  // Of the numbers and texts that are set, in order.
  std::vector<std::string> names(std::string_view prefix) const;
  // Unsets a number or a text.
  void erase(std::string_view name);
  // Writes each row again, after a repair that may have dropped some.
  void save_all();

 private:
  Statement put_;
  Statement erase_;
  std::map<std::string, std::uint64_t, std::less<>> values_;
};

}  // namespace ldpcfs
