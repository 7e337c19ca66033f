// The pages of SQLite's b-trees, as "Database File Format" at sqlite.org gives them. SQLite cannot
// pass a page that is gone, so a repair reads the others itself; nor does it say which pages a
// table has. All bytes are untrusted.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "fs/meta/database.h"
#include "fs/meta/database_file.h"

namespace ldpcfs {

// A table with rowids keeps its rows in the leaves. An index, or a table without rowids, keeps one
// row between each two children too.
enum class TreeKind { kByRowid, kByRecord };

struct Cell {
  PageNumber child = 0;
  std::int64_t rowid = 0;
  // The whole cell but for `child`.
  Bytes bytes;
  // The part of the record that is in the page, its whole length, and where the rest starts.
  Bytes record;
  std::uint64_t record_bytes = 0;
  PageNumber overflow = 0;
};

struct Node {
  TreeKind kind = TreeKind::kByRowid;
  std::vector<Cell> cells;
  // 0 in a leaf.
  PageNumber last_child = 0;

  bool is_leaf() const;
  bool cells_are_rows() const;
};

// Empty if the page is lost or is no node.
std::optional<Node> read_node(PageStore& pages, PageNumber number);
// The cells must fit, as some of those of a page that was read do. Not for page 1.
void write_node(PageStore& pages, PageNumber number, const Node& node);

struct WholeRecord {
  Bytes bytes;
  std::vector<PageNumber> overflow_pages;
};

// Empty if one of its overflow pages is lost.
std::optional<WholeRecord> read_record(PageStore& pages, const Cell& cell);
// Empty if it is malformed, or holds what the pool never stores.
std::optional<std::vector<Value>> decode_record(ByteView record);

}  // namespace ldpcfs
