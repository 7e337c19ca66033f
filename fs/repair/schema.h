// The b-trees of the database, each a table or an index, as its schema defines them.
#pragma once

#include <string>
#include <vector>

#include "fs/meta/btree_page.h"

namespace ldpcfs {

struct TreeShape {
  struct Field {
    // Quoted for SQL. It is `rowid` in the last field of an index on a table with rowids.
    std::string name;
    bool is_blob = false;
    // The rowid's alias, which a record holds as NULL.
    bool is_rowid = false;
  };

  std::string name;
  // The table that it indexes, or its own name.
  std::string table;
  std::string definition;
  PageNumber root = 0;
  TreeKind kind = TreeKind::kByRowid;
  // In the order of a record.
  std::vector<Field> fields;

  bool is_index() const;
  // Whether a record of this tree could hold these values. One that is older than a column lacks
  // it.
  bool could_hold(const std::vector<Value>& values) const;
};

// A name from the stored schema is untrusted, and stays a name in SQL.
std::string quoted_name(std::string_view name);

// Throws EIO if page 1 is lost.
std::vector<TreeShape> read_schema(PageStore& pages);

// Writes page 1 as a new database with these tables would have it. Each tree's root stays where it
// was made, and every release makes them in one order. The list of free pages is left empty.
void write_first_page(PageStore& pages, const std::vector<std::string>& definitions);

}  // namespace ldpcfs
