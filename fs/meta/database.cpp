#include "fs/meta/database.h"

#include <fmt/core.h>
#include <sqlite3.h>

#include <algorithm>
#include <array>
#include <exception>

#include "fs/base/error.h"
#include "fs/base/finally.h"

namespace ldpcfs {
namespace {

// The cache is in KiB. It holds the busy pages, and the PageCache the rest.
constexpr const char* kConnectionSetup =
    "PRAGMA page_size = 4096; PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = OFF;"
    "PRAGMA synchronous = OFF; PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY;"
    "PRAGMA cache_size = -32768; PRAGMA cell_size_check = ON; PRAGMA trusted_schema = OFF";
constexpr std::size_t kLongestReason = 128;

}  // namespace

Rows::Rows(Database& database, sqlite3_stmt* statement)
    : database_(database), statement_(statement) {}

Rows::~Rows() {
  // An error in reading a column takes its effect on the transaction only here.
  if (const int result = sqlite3_reset(statement_)) {
    database_.assess(result, false);
  }
}

bool Rows::next() {
  database_.check_intact();
  const int result = sqlite3_step(statement_);
  if (result != SQLITE_ROW && result != SQLITE_DONE) {
    database_.fail(result, sqlite3_stmt_readonly(statement_) == 0);
  }
  return result == SQLITE_ROW;
}

std::int64_t Rows::integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

bool Rows::is_null(int column) const {
  return sqlite3_column_type(statement_, column) == SQLITE_NULL;
}

ByteView Rows::bytes(int column) const {
  const auto* data = static_cast<const std::byte*>(sqlite3_column_blob(statement_, column));
  if (data == nullptr && sqlite3_errcode(database_.connection_.get()) == SQLITE_NOMEM) {
    database_.fail(SQLITE_NOMEM);
  }
  return {data, static_cast<std::size_t>(sqlite3_column_bytes(statement_, column))};
}

std::string Rows::text(int column) const {
  return std::string(text_of(bytes(column)));
}

Statement::Statement(Database& database, const char* sql)
    : database_(database), statement_(nullptr, sqlite3_finalize) {
  sqlite3_stmt* statement = nullptr;
  const int result = sqlite3_prepare_v3(database.connection_.get(), sql, -1,
                                        SQLITE_PREPARE_PERSISTENT, &statement, nullptr);
  statement_.reset(statement);
  if (result != SQLITE_OK) {
    database.fail(result);
  }
}

Rows Statement::query_with(std::span<const Value> values) {
  sqlite3_clear_bindings(statement_.get());
  for (int index = 1; const Value& value : values) {
    if (const auto* integer = std::get_if<std::int64_t>(&value)) {
      bind(index, *integer);
    } else if (const auto* bytes = std::get_if<Bytes>(&value)) {
      bind(index, *bytes);
    }
    ++index;
  }
  return {database_, statement_.get()};
}

void Statement::run_with(std::span<const Value> values) {
  begin_write();
  query_with(values).next();
}

void Statement::bind(int index, std::string_view text) {
  bind(index, bytes_of(text));
}

void Statement::bind(int index, ByteView bytes) {
  // A null pointer would bind NULL.
  const void* data = bytes.empty() ? "" : static_cast<const void*>(bytes.data());
  const int result =
      sqlite3_bind_blob64(statement_.get(), index, data, bytes.size(), SQLITE_STATIC);
  if (result != SQLITE_OK) {
    database_.fail(result);
  }
}

void Statement::bind_integer(int index, std::int64_t value) {
  sqlite3_bind_int64(statement_.get(), index, value);
}

void Statement::begin_write() {
  database_.begin_write();
}

Database::Database(PageStore& pages, bool writable)
    : pages_(pages), halt_(pages.halt()), vfs_(pages), connection_(nullptr, sqlite3_close_v2) {
  const int access = writable ? SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE : SQLITE_OPEN_READONLY;
  sqlite3* connection = nullptr;
  const int result =
      sqlite3_open_v2("metadata", &connection, access | SQLITE_OPEN_NOMUTEX, vfs_.name().c_str());
  connection_.reset(connection);
  if (result != SQLITE_OK) {
    fail(result);
  }
  // The stored schema is untrusted, and must not bring code of its own.
  for (const int feature : {SQLITE_DBCONFIG_ENABLE_TRIGGER, SQLITE_DBCONFIG_ENABLE_VIEW}) {
    sqlite3_db_config(connection, feature, 0, nullptr);
  }
  sqlite3_limit(connection, SQLITE_LIMIT_LENGTH, kLongestValue);
  execute(kConnectionSetup);
  begin_ = std::make_unique<Statement>(*this, "BEGIN");
  commit_ = std::make_unique<Statement>(*this, "COMMIT");
  begin_->query().next();
}

PageStore& Database::page_store() const {
  return pages_;
}

void Database::execute(const char* sql) {
  if (const int result = sqlite3_exec(connection_.get(), sql, nullptr, nullptr, nullptr)) {
    fail(result, writes_ != saved_writes_);
  }
}

void Database::begin_write() {
  // A query that failed may have taken an empty transaction with it.
  if (sqlite3_get_autocommit(connection_.get()) != 0) {
    begin_->query().next();
  }
  ++writes_;
}

void Database::abandon(std::string_view reason) noexcept {
  abandoned_ = true;
  halt_.stop(reason);
}

void Database::check_intact() const {
  if (abandoned_) {
    throw Error(EIO,
                "a failure has spoilt the metadata in memory; unmount the pool and mount it again "
                "to return to its last commit");
  }
}

void Database::assess(int result, bool was_writing) noexcept {
  if (!was_writing &&
      (writes_ == saved_writes_ || sqlite3_get_autocommit(connection_.get()) == 0)) {
    return;
  }
  // Memory may be what is lacking.
  std::array<char, kLongestReason> reason{};
  fmt::format_to_n(reason.data(), reason.size() - 1,
                   "the changes since the last commit are lost ({})",
                   result == SQLITE_PROTOCOL ? "a page of metadata is lost; run 'ldpcfs fsck -y'"
                                             : sqlite3_errstr(result));
  abandon(reason.data());
}

void Database::fail(int result, bool was_writing) {
  assess(result, was_writing);
  if (result == SQLITE_PROTOCOL) {
    vfs_.throw_read_failure();
  }
  throw Error(result == SQLITE_NOMEM && !abandoned_ ? ENOMEM : EIO,
              fmt::format("the metadata database: {}", sqlite3_errmsg(connection_.get())));
}

void Database::create_schema(std::span<const char* const> definitions) {
  begin_write();
  for (const char* definition : definitions) {
    execute(definition);
  }
}

void Database::expect_schema(std::span<const char* const> definitions) {
  std::vector<std::string> stored;
  Statement all(*this, "SELECT sql FROM sqlite_schema");
  for (Rows rows = all.query(); rows.next();) {
    stored.push_back(rows.text(0));
  }
  for (const char* definition : definitions) {
    if (std::find(stored.begin(), stored.end(), definition) == stored.end()) {
      throw Error(EBADMSG, "the metadata database lacks a table of this format");
    }
  }
}

void Database::save() {
  check_intact();
  if (saved_writes_ != writes_) {
    try {
      commit_->query().next();
    } catch (const std::exception& error) {
      abandon(error.what());
      throw;
    }
    saved_writes_ = writes_;
    begin_->query().next();
  }
}

void Database::stand_aside(const std::function<void()>& work) {
  check_intact();
  // SQLite trusts its cache and its idea of the file's size until it has given up its lock, which
  // it does at the end of a read. That read may well fail.
  for (const char* step : {"COMMIT", "PRAGMA locking_mode = NORMAL", "PRAGMA schema_version"}) {
    sqlite3_exec(connection_.get(), step, nullptr, nullptr, nullptr);
  }
  const Finally resume([&] {
    sqlite3_db_release_memory(connection_.get());
    sqlite3_exec(connection_.get(), "PRAGMA locking_mode = EXCLUSIVE; BEGIN", nullptr, nullptr,
                 nullptr);
  });
  work();
}

std::uint64_t Database::writes() const {
  return writes_;
}

std::uint64_t Database::rows_changed() const {
  return sqlite3_total_changes64(connection_.get());
}

std::uint64_t Database::pages() {
  return ask("PRAGMA page_count");
}

std::uint64_t Database::free_pages() {
  return abandoned_ ? 0 : ask("PRAGMA freelist_count");
}

std::uint64_t Database::ask(const char* sql) {
  Statement count(*this, sql);
  Rows row = count.query();
  return row.next() ? row.get(0) : 0;
}

std::vector<std::string> Database::check() {
  std::vector<std::string> findings;
  Statement check(*this, "PRAGMA integrity_check(20)");
  for (Rows rows = check.query(); rows.next();) {
    findings.push_back(rows.text(0));
  }
  std::erase(findings, "ok");
  return findings;
}

}  // namespace ldpcfs
