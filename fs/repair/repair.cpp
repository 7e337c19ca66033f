#include "fs/repair/repair.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "fs/base/error.h"
#include "fs/base/log.h"
#include "fs/repair/catalog_rows.h"
#include "fs/repair/earlier_root.h"
#include "fs/repair/file_rows.h"
#include "fs/repair/grafting.h"

namespace ldpcfs {
namespace {

constexpr std::array<std::string_view, 4> kTablesInMemory = {"settings", "codes", "segments",
                                                             "tails"};

struct Cuts {
  bool settings = false;
  bool files = false;
};

// All but the catalog, for which `finish` gets the database.
void mend_database(Store& store, PageStore& pages, bool is_open,
                   const std::function<void(Database&, const Cuts&)>& finish) {
  const std::size_t members = store.roster.count_active();
  const bool first_page_lost = !read_page(pages, 1);
  if (first_page_lost) {
    write_first_page(pages, Tables::schema(store.roster));
  }
  const std::vector<TreeShape> shapes = read_schema(pages);
  Pruning pruning = prune_trees(pages, shapes, first_page_lost);
  // Only the catalog would take such rows, and an open pool has the true ones in memory.
  if (is_open && pruning.strays_may_be_stale) {
    pruning.strays.clear();
  }
  const auto was_cut = [&](std::string_view name) {
    const auto shape = std::ranges::find(shapes, name, &TreeShape::name);
    return shape == shapes.end() || pruning.trees[shape - shapes.begin()].was_cut;
  };
  Database database(pages, true);
  graft_rows(database, shapes, pruning);
  mend_file_rows(database, {.extents = was_cut("extents") && was_cut("extents_by_segment"),
                            .xattrs = was_cut("xattrs") && was_cut("xattrs_by_name")});
  const bool files_cut = std::ranges::any_of(shapes, [&](const TreeShape& shape) {
    return was_cut(shape.name) && std::ranges::count(kTablesInMemory, shape.name) == 0;
  });
  finish(database, {was_cut("settings"), files_cut});
  database.save();
  if (store.roster.count_active() < members) {
    throw Error(EAGAIN,
                "a member dropped out while the metadata was read, so nothing was repaired; "
                "reconnect it, and run the command again");
  }
}

}  // namespace

OpeningRepair::OpeningRepair(const Leave& leave) : leave_(leave) {}

Root OpeningRepair::choose_root(Store& store, const Root& last) {
  const std::optional<Root> earlier =
      leave_.go_back ? choose_earlier_root(store, last) : std::nullopt;
  if (earlier && earlier->top.checksum != last.top.checksum) {
    log(Severity::kError,
        fmt::format(
            "the root of the pool's metadata is lost; it is opened as it was up to {} commits "
            "earlier",
            last.top.generation - earlier->top.generation));
  }
  if (earlier) {
    return *earlier;
  }
  if (PageMirror mirror(store); !read_unless_lost(mirror, last.top)) {
    throw Error(EIO, leave_.go_back
                         ? "the root of the pool's metadata is bad on every member that is "
                           "there, and no earlier one is left; reconnect any other member"
                         : "the root of the pool's metadata is bad on every member that is "
                           "there; mount with -o rescue");
  }
  return last;
}

void OpeningRepair::mend(Store& store, PageStore& pages) {
  mend_database(store, pages, false, [&](Database& database, const Cuts& cuts) {
    mend_catalog_rows(store, database, cuts.settings, leave_.drop_segments);
  });
}

void repair_lost_pages(Tables& tables) {
  tables.volume.replace_pages([&] {
    tables.inodes.forget_rows();
    mend_database(tables.store, tables.volume.pages(), true, [](Database&, const Cuts&) {});
  });
}

void repair_if_nothing_is_lost(Tables& tables) {
  try {
    tables.volume.replace_pages([&] {
      mend_database(tables.store, tables.volume.pages(), true, [](Database&, const Cuts& cuts) {
        if (cuts.files) {
          throw Error(ECANCELED);
        }
      });
    });
  } catch (const Error& error) {
    if (error.code() != ECANCELED) {
      log(Severity::kError, error.what());
    }
  }
}

}  // namespace ldpcfs
