// Reads all rows of a table in the order in which its pages lie on the members.
//
// Each commit moves the pages that it changes, so those of an old table are all over the metadata
// area, and in the order of their keys each would cost a seek.
#pragma once

#include <functional>
#include <string_view>

#include "fs/meta/database.h"

namespace ldpcfs {

// The first column of `table` is its rowid, `id`. Offers each row once, in any order. The caller
// holds the volume's lock, and has saved the database.
void scan_table(Database& database, std::string_view table,
                const std::function<void(const Rows&)>& visit);

}  // namespace ldpcfs
