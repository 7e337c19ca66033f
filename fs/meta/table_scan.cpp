#include "fs/meta/table_scan.h"

#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/meta/btree_page.h"

namespace ldpcfs {
namespace {

// With fewer, the cache's clusters do as well.
constexpr std::size_t kLeastLeavesToSort = 16;
// The leaves would push the interior pages out of the cache, unless those are used this often.
constexpr std::size_t kLeavesBetweenTouches = PageCache::kUsualPages / 4;
// SQLite's own limit.
constexpr unsigned kDeepestTree = 20;

// Counted from 0, as are those that it returns. Empty unless they are all interior nodes.
std::vector<std::uint32_t> children_of(PageStore& pages, const std::vector<std::uint32_t>& level) {
  std::vector<std::uint32_t> children;
  bool sound = true;
  pages.load_each(level, [&](std::uint32_t page) {
    const std::optional<Node> node = read_node(pages, page + 1);
    sound = sound && node && node->kind == TreeKind::kByRowid && !node->is_leaf() &&
            children.size() < pages.pages();
    if (sound) {
      for (const Cell& cell : node->cells) {
        children.push_back(cell.child - 1);
      }
      children.push_back(node->last_child - 1);
    }
  });
  return sound ? children : std::vector<std::uint32_t>();
}

struct TreePages {
  std::vector<std::uint32_t> interior;
  std::vector<std::uint32_t> leaves;
};

// Empty if the tree is malformed, which SQLite will then say.
TreePages pages_below(PageStore& pages, PageNumber root) {
  std::vector<std::uint32_t> interior;
  std::vector<std::uint32_t> level = {root - 1};
  for (unsigned depth = 0; depth < kDeepestTree && !level.empty(); ++depth) {
    const std::optional<Node> first = read_node(pages, level.front() + 1);
    if (first && first->is_leaf()) {
      return {interior, level};
    }
    interior.insert(interior.end(), level.begin(), level.end());
    level = children_of(pages, level);
  }
  return {};
}

PageNumber root_page_of(Database& database, std::string_view table) {
  Statement root(database, "SELECT rootpage FROM sqlite_schema WHERE CAST(name AS BLOB) = ?");
  Rows row = root.query(table);
  return row.next() ? row.get<PageNumber>(0) : 0;
}

}  // namespace

void scan_table(Database& database, std::string_view table,
                const std::function<void(const Rows&)>& visit) {
  PageStore& pages = database.page_store();
  Statement from(database, fmt::format("SELECT * FROM {} WHERE id >= ?", table).c_str());
  const TreePages tree = pages_below(pages, root_page_of(database, table));
  if (tree.leaves.size() < kLeastLeavesToSort) {
    for (Rows rows = from.query(INT64_MIN); rows.next();) {
      visit(rows);
    }
    return;
  }
  const auto refuse = [&] {
    return Error(EBADMSG, fmt::format("the pool's table of {} is malformed", table));
  };
  std::size_t done = 0;
  pages.load_each(tree.leaves, [&](std::uint32_t page) {
    if (++done % kLeavesBetweenTouches == 0) {
      for (const std::uint32_t above : tree.interior) {
        read_page(pages, above + 1);
      }
    }
    const std::optional<Node> leaf = read_node(pages, page + 1);
    if (!leaf || !leaf->is_leaf() || leaf->kind != TreeKind::kByRowid || leaf->cells.empty()) {
      throw refuse();
    }
    // One step more would read the next leaf.
    Rows rows = from.query(leaf->cells.front().rowid);
    for (const Cell& cell : leaf->cells) {
      if (!rows.next() || rows.get<std::int64_t>(0) != cell.rowid) {
        throw refuse();
      }
      visit(rows);
    }
  });
}

}  // namespace ldpcfs
