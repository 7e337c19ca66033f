// Makes one step of the work below the tables fail, through SQLite's own hooks and operator new.
#pragma once

#include <cstdint>

namespace ldpcfs {

// What counts as a step, and how it fails.
enum class Mishap {
  kSqliteMemory,  // an allocation by SQLite
  kHeapMemory,    // operator new
  kInterrupt,     // a statement, with SQLITE_INTERRUPT
  kLostPage,      // SQLite's read of a page, as when no member has it
  kReadError,     // the same with SQLITE_IOERR
  kWriteError,    // SQLite's write of a page, with SQLITE_IOERR
  kFull,          // the same with SQLITE_FULL
};

// Call it before SQLite's first use. It applies to each database that is opened afterwards.
void install_hooks();
// Shrinks the cache of the database that was opened last, so that nearly each statement reads
// pages, and even a query may have to write some out.
void starve_page_cache();

// While it exists, the step that follows `skip` others fails, and if `lasting` all later ones too.
// The pool must have no threads.
class Injection {
 public:
  Injection(Mishap mishap, std::uint64_t skip, bool lasting);
  Injection(const Injection&) = delete;
  Injection& operator=(const Injection&) = delete;
  ~Injection();

  // Counts a step, and says whether it is to fail.
  static bool strikes(Mishap mishap);
  // The steps so far, failed or not.
  std::uint64_t steps() const;

 private:
  const Mishap mishap_;
  const std::uint64_t skip_;
  const bool lasting_;
  std::uint64_t steps_ = 0;
};

}  // namespace ldpcfs
