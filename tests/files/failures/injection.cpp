#include "tests/files/failures/injection.h"

#include <sqlite3.h>

#include <cstdlib>
#include <new>
#include <stdexcept>

namespace ldpcfs {
namespace {

// Allocators and file methods take no argument through which these could be passed.
thread_local Injection* current_injection = nullptr;
sqlite3* last_connection = nullptr;
sqlite3_mem_methods real_memory;
sqlite3_io_methods real_file;
sqlite3_io_methods faulty_file;

void expect_ok(int result) {
  if (result != SQLITE_OK) {
    throw std::logic_error(sqlite3_errstr(result));
  }
}

int read_page(sqlite3_file* file, void* out, int length, sqlite3_int64 offset) {
  if (Injection::strikes(Mishap::kLostPage)) {
    return SQLITE_PROTOCOL;
  }
  return Injection::strikes(Mishap::kReadError) ? SQLITE_IOERR_READ
                                                : real_file.xRead(file, out, length, offset);
}

int write_page(sqlite3_file* file, const void* bytes, int length, sqlite3_int64 offset) {
  if (Injection::strikes(Mishap::kFull)) {
    return SQLITE_FULL;
  }
  return Injection::strikes(Mishap::kWriteError) ? SQLITE_IOERR_WRITE
                                                 : real_file.xWrite(file, bytes, length, offset);
}

int on_statement(unsigned /*event*/, void* connection, void* /*statement*/, void* /*sql*/) {
  if (Injection::strikes(Mishap::kInterrupt)) {
    sqlite3_interrupt(static_cast<sqlite3*>(connection));
  }
  return 0;
}

int on_open(sqlite3* connection, char** /*error*/, const sqlite3_api_routines* /*api*/) {
  last_connection = connection;
  sqlite3_file* file = nullptr;
  sqlite3_file_control(connection, "main", SQLITE_FCNTL_FILE_POINTER, &file);
  real_file = faulty_file = *file->pMethods;
  faulty_file.xRead = read_page;
  faulty_file.xWrite = write_page;
  file->pMethods = &faulty_file;
  return sqlite3_trace_v2(connection, SQLITE_TRACE_STMT, on_statement, connection);
}

void hook_sqlite() {
  expect_ok(sqlite3_config(SQLITE_CONFIG_GETMALLOC, &real_memory));
  sqlite3_mem_methods faulty = real_memory;
  faulty.xMalloc = [](int size) {
    return Injection::strikes(Mishap::kSqliteMemory) ? nullptr : real_memory.xMalloc(size);
  };
  faulty.xRealloc = [](void* old, int size) {
    return Injection::strikes(Mishap::kSqliteMemory) ? nullptr : real_memory.xRealloc(old, size);
  };
  expect_ok(sqlite3_config(SQLITE_CONFIG_MALLOC, &faulty));
  // These pools would serve most allocations without a call to the above.
  expect_ok(sqlite3_config(SQLITE_CONFIG_LOOKASIDE, 0, 0));
  expect_ok(sqlite3_config(SQLITE_CONFIG_PAGECACHE, nullptr, 0, 0));
  expect_ok(sqlite3_auto_extension(reinterpret_cast<void (*)()>(on_open)));
}

}  // namespace

void install_hooks() {
  [[maybe_unused]] static const bool installed = (hook_sqlite(), true);
}

void starve_page_cache() {
  expect_ok(sqlite3_exec(last_connection, "PRAGMA cache_size = 2", nullptr, nullptr, nullptr));
  expect_ok(sqlite3_db_release_memory(last_connection));
}

Injection::Injection(Mishap mishap, std::uint64_t skip, bool lasting)
    : mishap_(mishap), skip_(skip), lasting_(lasting) {
  current_injection = this;
}

Injection::~Injection() {
  current_injection = nullptr;
}

bool Injection::strikes(Mishap mishap) {
  Injection* const injection = current_injection;
  if (injection == nullptr || injection->mishap_ != mishap) {
    return false;
  }
  const std::uint64_t step = injection->steps_++;
  return step == injection->skip_ || (injection->lasting_ && step > injection->skip_);
}

std::uint64_t Injection::steps() const {
  return steps_;
}

}  // namespace ldpcfs

// None is inlined, or the compiler would take each free() for a mismatch with new.
[[gnu::noinline]] void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  const bool fails = ldpcfs::Injection::strikes(ldpcfs::Mishap::kHeapMemory);
  return fails ? nullptr : std::malloc(size == 0 ? 1 : size);
}

[[gnu::noinline]] void* operator new(std::size_t size) {
  void* const memory = operator new(size, std::nothrow);
  if (memory == nullptr) {
    throw std::bad_alloc();
  }
  return memory;
}

[[gnu::noinline]] void operator delete(void* memory) noexcept {
  std::free(memory);
}

[[gnu::noinline]] void operator delete(void* memory, std::size_t /*size*/) noexcept {
  std::free(memory);
}
