// The metadata, edited through the layers that checksum it and below those that check it.
#include <fmt/core.h>

#include <algorithm>

#include "fs/base/error.h"
#include "fs/meta/database.h"
#include "tests/fuzz/specimen.h"
#include "tests/fuzz/targets.h"

namespace ldpcfs::fuzz {
namespace {

constexpr std::size_t kMapEntryBytes = 24;
// SQLite keeps a page's header at its start and fills it with cells from its end.
constexpr std::size_t kPageHeadBytes = 128;
constexpr std::size_t kPageEndBytes = 512;

class Forge {
 public:
  explicit Forge(Specimen& specimen)
      : store_(specimen.host(), specimen.open_disks(), true, false),
        pages_(store_, store_.roster.state().root) {}

  PageStore& pages() {
    return pages_;
  }

  void commit_pages() {
    const PageCommit& commit = pages_.begin(next_generation());
    pages_.mirror().write(store_.roster.mirrors(), commit.refs, commit.pages);
    publish(commit.root);
  }

  void edit_top_of_map(Script& script) {
    Root root = store_.roster.state().root;
    const Buffer page = pages_.mirror().read({&root.top, 1});
    root.pages = script.below(8) == 7 ? script.edit_number(root.pages) : root.pages;
    while (!script.done()) {
      script.edit_in_place({page.get(), std::min(kPageBytes, pages_.pages() * kMapEntryBytes)});
    }
    root.top.checksum = pages_.mirror().checksum_of(page.get());
    pages_.mirror().write(store_.roster.mirrors(), {&root.top, 1}, page);
    publish(root);
  }

 private:
  Generation next_generation() const {
    return store_.roster.state().stamp.generation + 1;
  }

  void publish(const Root& root) {
    store_.roster.publish({root, next_generation()}, [] {});
  }

  Store store_;
  PageStore pages_;
};

void edit_page(PageStore& pages, Script& script) {
  const std::uint32_t number = script.below(pages.pages());
  Bytes page(kPageBytes);
  pages.read(number, page.data());
  const std::span<std::byte> all = page;
  const std::uint64_t part = script.below(3);
  script.edit_in_place(part == 0 ? all.first(kPageHeadBytes)
                                 : (part == 1 ? all.last(kPageEndBytes) : all));
  pages.write(number, page.data());
}

std::vector<std::string> select_texts(Database& database, const std::string& sql) {
  std::vector<std::string> texts;
  Statement statement(database, sql.c_str());
  for (Rows rows = statement.query(); rows.next();) {
    texts.push_back(rows.text(0));
  }
  return texts;
}

// The tables and columns are read from the schema, so that new ones are covered as they come.
void edit_row(Database& database, Script& script) {
  const auto pick = [&](const std::string& sql) {
    const std::vector<std::string> texts = select_texts(database, sql);
    return texts[script.below(texts.size())];
  };
  const std::string table = pick("SELECT name FROM sqlite_schema WHERE type = 'table'");
  const std::string column = pick(fmt::format("SELECT name FROM pragma_table_info('{}')", table));
  const std::string key = pick(fmt::format(
      "SELECT coalesce(group_concat(name), 'rowid') FROM pragma_table_info('{}') WHERE pk", table));
  const std::uint64_t rows = std::stoull(pick("SELECT count(*) FROM " + table));
  if (rows == 0) {
    return;
  }
  const std::string where = fmt::format("WHERE ({0}) = (SELECT {0} FROM {1} LIMIT 1 OFFSET {2})",
                                        key, table, script.below(rows));
  const auto select = [&](const std::string& value) {
    return select_texts(database, fmt::format("SELECT {} FROM {} {}", value, table, where)).at(0);
  };
  Statement update(database,
                   fmt::format("UPDATE OR REPLACE {} SET {} = ? {}", table, column, where).c_str());
  const std::uint64_t kind = script.below(16);
  if (kind == 15) {
    Statement(database, fmt::format("DELETE FROM {} {}", table, where).c_str()).run();
  } else if (select("typeof(" + column + ")") == "integer") {
    update.run(script.edit_number(std::stoll(select(column))));
  } else {
    const std::string old = select(column);
    Bytes value(bytes_of(old).begin(), bytes_of(old).end());
    script.edit(value);
    update.run(ByteView(value));
  }
}

}  // namespace

bool fuzz_map(Script& script) {
  Specimen specimen;
  Forge(specimen).edit_top_of_map(script);
  return specimen.exercise();
}

bool fuzz_pages(Script& script) {
  Specimen specimen;
  {
    Forge forge(specimen);
    while (!script.done()) {
      edit_page(forge.pages(), script);
    }
    forge.commit_pages();
  }
  return specimen.exercise();
}

bool fuzz_rows(Script& script) {
  Specimen specimen;
  {
    Forge forge(specimen);
    Database database(forge.pages(), true);
    while (!script.done()) {
      edit_row(database, script);
    }
    database.save();
    forge.commit_pages();
  }
  return specimen.exercise();
}

}  // namespace ldpcfs::fuzz
