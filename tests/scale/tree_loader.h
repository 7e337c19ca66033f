// Writes one of SQLite's b-trees from rows that come in order, page by page and far faster than
// SQLite would. "Database File Format" at sqlite.org gives the bytes. No row may need a second
// page.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <variant>
#include <vector>

#include "fs/meta/btree_page.h"

namespace ldpcfs::scale {

// Nothing, as for a column that is the rowid; an integer; or a blob.
using Field = std::variant<std::monostate, std::uint64_t, ByteView>;

// The caller holds the volume's lock. New pages go at the end of the database.
class TreeLoader {
 public:
  TreeLoader(PageStore& pages, TreeKind kind, PageNumber root);

  // `rowid` is for a tree that has them.
  void add(std::initializer_list<Field> fields, std::uint64_t rowid = 0);
  // Writes over the root, so the rows that the tree had are gone.
  void finish();

 private:
  // The page that is being filled on one level. Its cells grow down from its end.
  struct Level {
    PageImage page{};
    std::size_t cells = 0;
    std::size_t start = kPageBytes;
    std::size_t last_cell_bytes = 0;
  };

  void add_cell(std::size_t depth, ByteView cell);
  void start_next_page(std::size_t depth);
  // To a new page if `number` is 0. Returns where it went.
  PageNumber write(std::size_t depth, PageNumber last_child, PageNumber number);

  PageStore& pages_;
  const TreeKind kind_;
  const PageNumber root_;
  // From the leaves up.
  std::vector<Level> levels_{1};
  std::uint64_t last_rowid_ = 0;
};

}  // namespace ldpcfs::scale
