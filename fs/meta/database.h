// The SQLite connection, and prepared statements on it.
//
// Invariants:
// - Each write is part of a transaction, which only save() ends.
// - There is no journal, so nothing can be undone. Yet SQLite drops the transaction by itself when
//   any statement, even a query, runs out of memory or meets an I/O error. What is left is a mix of
//   old and new pages, and older than the caches above it.
// - So the database is abandoned if a write fails, or if SQLite drops a transaction that holds one.
//   The pool then stops and all queries fail; its last commit is the state that counts.
// - Any other failure costs only the statement that met it.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

#include "fs/meta/page_vfs.h"

struct sqlite3;
struct sqlite3_stmt;

namespace ldpcfs {

class Database;

// NULL, or one of the two types that the pool stores.
using Value = std::variant<std::monostate, std::int64_t, Bytes>;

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

  bool is_null(int column) const;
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
    begin_write();
    query(values...).next();
  }

  // The same two, for values whose number and types are not known beforehand.
  Rows query_with(std::span<const Value> values);
  void run_with(std::span<const Value> values);

 private:
  template <typename T>
  requires std::is_integral_v<T> || std::is_enum_v<T>
  void bind(int index, T value) {
    bind_integer(index, static_cast<std::int64_t>(value));
  }

  void bind(int index, std::string_view text);
  void bind(int index, ByteView bytes);
  void bind_integer(int index, std::int64_t value);
  void begin_write();

  Database& database_;
  std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement_;
};

// Not thread-safe: the volume's lock guards it. Failures are thrown as Error: ENOMEM if only
// memory was lacking and no harm is done, else EIO.
class Database {
 public:
  // Above any value that the filesystem stores; the largest is a code's graph.
  static constexpr int kLongestValue = 16 << 20;

  // An empty `pages` becomes a new database.
  Database(PageStore& pages, bool writable);

  void create_schema(std::span<const char* const> definitions);
  // Throws EBADMSG unless the stored schema has each definition, word for word.
  void expect_schema(std::span<const char* const> definitions);

  // For when the rows, or what is cached of them, are no longer a state that the pool was in.
  void abandon(std::string_view reason) noexcept;
  // Throws EIO if it has been abandoned. A cache asks before it answers in place of a query.
  void check_intact() const;

  PageStore& page_store() const;

  // Hands every changed page to the PageStore. No query may be under way.
  void save();
  // Lets `work` change the pages, and then reads them anew. It must have been saved.
  void stand_aside(const std::function<void()>& work);
  // Statements run that write, and rows that they have changed, since the database was opened.
  std::uint64_t writes() const;
  std::uint64_t rows_changed() const;
  // Those that have not been saved too.
  std::uint64_t pages();
  // 0 once it is abandoned, so that the pool can still give its status.
  std::uint64_t free_pages();
  // What SQLite finds wrong with its own trees and indexes.
  std::vector<std::string> check();

 private:
  friend class Rows;
  friend class Statement;

  void execute(const char* sql);
  // For a query whose result is one number.
  std::uint64_t ask(const char* sql);
  void begin_write();
  // Abandons the database if this failure has harmed it.
  void assess(int result, bool was_writing) noexcept;
  [[noreturn]] void fail(int result, bool was_writing = false);

  PageStore& pages_;
  Halt& halt_;
  PageVfs vfs_;
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_;
  std::unique_ptr<Statement> begin_;
  std::unique_ptr<Statement> commit_;
  std::uint64_t writes_ = 0;
  std::uint64_t saved_writes_ = 0;
  bool abandoned_ = false;
};

}  // namespace ldpcfs
