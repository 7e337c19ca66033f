// Shows SQLite a PageStore as its one and only file.
#pragma once

#include <memory>
#include <string>

#include "fs/meta/page_store.h"

namespace ldpcfs {

// Registered with SQLite for as long as it lives. `pages` must outlive it.
class PageVfs {
 public:
  explicit PageVfs(PageStore& pages);
  ~PageVfs();

  const std::string& name() const;
  // Throws the Error of the last read that failed, if any has. SQLite reports that read as
  // SQLITE_PROTOCOL, which unlike an I/O error does not make it roll back.
  void throw_read_failure() const;

  struct State;

 private:
  std::unique_ptr<State> state_;
};

}  // namespace ldpcfs
