// The SQLite connection, and prepared statements on it.
//
// There is no journal and so no rollback: a transaction is always open, and a change that fails
// halfway stops the volume, whose last commit is then the state that counts.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include "fs/meta/page_vfs.h"

struct sqlite3;
struct sqlite3_stmt;

namespace ldpcfs {

class Database;

// The result of a query. It must be gone before its statement runs again.
class Rows {
 public:
  Rows(Database& database, sqlite3_stmt* statement);
  Rows(const Rows&) = delete;
  Rows& operator=(const Rows&) = delete;
  ~Rows();

  bool next();

  // T is an integer or an enumeration.
  template <typename T = std::uint64_t>
  T get(int column) const {
    return static_cast<T>(integer(column));
  }

  // Valid until next().
  ByteView bytes(int column) const;
  std::string text(int column) const;

 private:
  std::int64_t integer(int column) const;

  Database& database_;
  sqlite3_stmt* statement_;
};

// Values are always bound, never spliced into SQL. Strings are bound as blobs, so that any bytes
// compare as bytes, and must outlive the Rows.
class Statement {
 public:
  Statement(Database& database, const char* sql);

  template <typename... Values>
  Rows query(const Values&... values) {
    [[maybe_unused]] int index = 0;
    (bind(++index, values), ...);
    return {database_, statement_.get()};
  }

  // For a statement that writes.
  template <typename... Values>
  void run(const Values&... values) {
    note_write();
    query(values...).next();
  }

 private:
  template <typename T>
  requires std::is_integral_v<T> || std::is_enum_v<T>
  void bind(int index, T value) {
    bind_integer(index, static_cast<std::int64_t>(value));
  }

  void bind(int index, std::string_view text);
  void bind(int index, ByteView bytes);
  void bind_integer(int index, std::int64_t value);
  void note_write();

  Database& database_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
};

// Not thread-safe: the volume's lock guards it. Failures are thrown as Error(EIO).
class Database {
 public:
  // An empty `pages` becomes a new database.
  Database(PageStore& pages, bool writable);

  void create_schema(std::span<const char* const> definitions);
  // Throws EBADMSG unless the stored schema has each definition, word for word.
  void expect_schema(std::span<const char* const> definitions);

  // Hands every changed page to the PageStore. No query may be under way.
  void save();
  // Statements run that write, and rows that they have changed, since the database was opened.
  std::uint64_t writes() const;
  std::uint64_t rows_changed() const;
  // Those that have not been saved too.
  std::uint64_t pages();
  std::uint64_t free_pages();
  // What SQLite finds wrong with its own trees and indexes.
  std::vector<std::string> check();

 private:
  friend class Rows;
  friend class Statement;

  void execute(const char* sql);
  // For a query whose result is one number.
  std::uint64_t ask(const char* sql);
  [[noreturn]] void fail(int result) const;

  PageVfs vfs_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
  std::unique_ptr<Statement> begin_;
  std::unique_ptr<Statement> commit_;
  std::uint64_t writes_ = 0;
  std::uint64_t saved_writes_ = 0;
};

}  // namespace ldpcfs
