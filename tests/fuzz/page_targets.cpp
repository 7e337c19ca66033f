// The pages of the database, and their map.
#include <algorithm>
#include <cstring>
#include <map>

#include "fs/meta/btree_page.h"
#include "tests/fuzz/forge.h"
#include "tests/fuzz/readers.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

// SQLite keeps a page's header at its start and fills it with cells from its end.
constexpr std::size_t kPageHeadBytes = 128;
constexpr std::size_t kPageEndBytes = 512;
constexpr std::uint64_t kMostLosses = 2;

using Losses = std::vector<const Specimen::Page*>;

// For half of the inputs, no more than `least`.
Losses choose_losses(const Specimen& specimen, Script& script, std::size_t least = 0) {
  Losses losses(least + minus(script.below(2 * kMostLosses), kMostLosses - 1));
  for (const Specimen::Page*& page : losses) {
    const std::uint64_t number = script.below(specimen.pages.size() + 1);
    page = number < specimen.pages.size() ? &specimen.pages[number] : &specimen.top_of_map;
  }
  return losses;
}

// Only a repair gets past a lost page.
void exercise_after(Specimen& specimen, Depth depth, bool edited, const Losses& losses) {
  const Rowset unedited = losses.empty() ? Rowset::kIntact : Rowset::kSomeLost;
  exercise(specimen, !losses.empty() && depth == Depth::kPool ? Depth::kJobs : depth,
           edited ? Rowset::kForged : unedited);
}

// Returns the root that names the forged page.
Root forge_top_of_map(Specimen& specimen, Script& script, const PageMirror& mirror) {
  Root root = specimen.assembly.state.root;
  Bytes page = specimen.top_of_map.bytes;
  root.pages = script.below(8) == 7 ? script.edit_number(root.pages) : root.pages;
  const std::size_t used = specimen.pages.size() * sizeof(PageRef::Encoded);
  while (!script.done()) {
    script.edit_in_place(std::span(page).first(std::min(kPageBytes, used)));
  }
  root.top.checksum = mirror.checksum_of(page.data());
  for (const MemoryHost::Spot& copy : specimen.top_of_map.copies) {
    specimen.host.poke(copy, page);
  }
  return root;
}

// A forged map may name another page than it should, but never bytes that were no page.
void check_changed_pages(const Specimen& specimen, Store& store, const PageMap& map,
                         PageMirror& mirror) {
  const Bytes& top = specimen.top_of_map.bytes;
  for (std::uint32_t number = 0; number < map.pages() && number < specimen.pages.size(); ++number) {
    const PageRef ref = map.find(number);
    const PageRef::Encoded encoded = ref.encode();
    if (ref.generation == 0 ||
        std::memcmp(encoded.data(), &top[number * encoded.size()], encoded.size()) == 0) {
      continue;
    }
    unless_refused([&] {
      const Buffer page = mirror.read({&ref, 1});
      sim::require(mirror.checksum_of(page.get()) == ref.checksum, "page {} is read wrongly",
                   number);
    });
  }
  sim::require(!store.roster.halt().stopped(), "{}", store.roster.halt().message());
}

// Commits a page under the forged map. The map that this writes must be sound, and lead to it.
void commit_under_map(Specimen& specimen, Store& store, const Root& root) {
  PageStore pages(store, root, PageMap::OnLoss::kRefuse);
  check_changed_pages(specimen, store, pages.map(), pages.mirror());
  const ByteView written = ByteView(specimen.stripe_data).first(kPageBytes);
  pages.write(1, written.data());
  const PageCommit& commit = pages.begin(specimen.assembly.state.stamp.generation + 1);
  pages.mirror().write(store.roster.mirrors(), commit.refs, commit.pages);

  const bool found = unless_refused([&] {
    const PageRef ref = PageStore(store, commit.root, PageMap::OnLoss::kRefuse).map().find(1);
    const Buffer page = pages.mirror().read({&ref, 1});
    sim::require(std::memcmp(page.get(), written.data(), kPageBytes) == 0,
                 "a committed page is read wrongly");
  });
  sim::require(found, "a committed page cannot be read");
}

using ForgedPages = std::map<std::uint32_t, Bytes>;

// Returns the page's number.
std::uint32_t edit_page(const Specimen& specimen, Script& script, ForgedPages& forged) {
  const std::uint32_t number = script.below(specimen.pages.size());
  const std::span<std::byte> all =
      forged.try_emplace(number, specimen.pages[number].bytes).first->second;
  const std::uint64_t part = script.below(3);
  script.edit_in_place(part == 0 ? all.first(kPageHeadBytes)
                                 : (part == 1 ? all.last(kPageEndBytes) : all));
  return number;
}

void exercise_pages(Specimen& specimen, Depth depth, const ForgedPages& forged,
                    const Losses& losses) {
  if (depth == Depth::kParser) {
    return;
  }
  if (!forged.empty()) {
    Forge forge(specimen.host, specimen.assembly);
    for (const auto& [number, bytes] : forged) {
      forge.pages().write(number, bytes.data());
    }
    forge.publish(forge.write_pages());
  }
  for (const Specimen::Page* page : losses) {
    specimen.lose(*page);
  }
  exercise_after(specimen, depth, !forged.empty(), losses);
}

// Decodes each row of the page, and writes the page anew. Returns whether it is a node.
bool check_node(PageStore& pages, PageNumber number) {
  const std::optional<Node> node = read_node(pages, number);
  if (!node) {
    return false;
  }
  for (const Cell& cell : node->cells) {
    if (const std::optional<WholeRecord> record = read_record(pages, cell)) {
      sim::require(record->bytes.size() == cell.record_bytes, "a record is read in part");
      decode_record(record->bytes);
    }
  }
  const auto same = [](const Cell& one, const Cell& other) {
    return one.child == other.child && text_of(one.bytes) == text_of(other.bytes);
  };
  const PageNumber spare = pages.pages() + 1;
  write_node(pages, spare, *node);
  const std::optional<Node> again = read_node(pages, spare);
  sim::require(again && again->kind == node->kind && again->last_child == node->last_child &&
                   std::ranges::equal(again->cells, node->cells, same),
               "a node is not read as it was written");
  return true;
}

// Puts forged pages under an open database.
class PageBench {
 public:
  PageBench() : drop_cache_(readers_.volume().database(), "PRAGMA shrink_memory") {
    for (std::uint32_t number = 0; number < readers_.specimen().pages.size(); ++number) {
      const ForgedPages blank = {{number, Bytes(kPageBytes)}};
      put(blank);
      audiences_.push_back(readers_.find_audience());
      take_back(blank);
    }
    sim::require(std::ranges::any_of(audiences_, &Readers::Audience::cached),
                 "forged pages do not reach the database");
  }

  bool read(const ForgedPages& forged, std::uint32_t number, std::uint64_t choice) {
    Readers::Audience audience = audiences_[number];
    for (const auto& page : forged) {
      audience.cached = audience.cached || audiences_[page.first].cached;
    }
    put(forged);
    const bool accepted = readers_.run(audience, choice);
    take_back(forged);
    return accepted;
  }

 private:
  void put(const ForgedPages& forged) {
    drop_cache_.query().next();
    for (const auto& [number, bytes] : forged) {
      readers_.volume().pages().write(number, bytes.data());
    }
  }

  void take_back(const ForgedPages& forged) {
    for (const auto& page : forged) {
      readers_.volume().pages().write(page.first,
                                      readers_.specimen().pages[page.first].bytes.data());
    }
  }

  Readers readers_;
  Statement drop_cache_;
  // By page.
  std::vector<Readers::Audience> audiences_;
};

}  // namespace

bool fuzz_map(Script& script, Depth depth) {
  Specimen& specimen = Specimen::fresh();
  const Losses losses = choose_losses(specimen, script);
  const auto forge = [&](Store& store, Script edits) {
    const Root root = forge_top_of_map(specimen, edits, PageMirror(store));
    for (const Specimen::Page* page : losses) {
      specimen.lose(*page);
    }
    return root;
  };
  bool accepted = false;
  {
    Store store(specimen.host, specimen.assembly, true, false);
    accepted = unless_refused([&] { commit_under_map(specimen, store, forge(store, script)); });
    specimen.host.check_contract();
  }
  if (depth != Depth::kParser) {
    specimen.host.restore();
    Store store(specimen.host, specimen.assembly, true, false);
    store.roster.publish({forge(store, script), specimen.assembly.state.stamp.generation}, [] {});
  }
  exercise_after(specimen, depth, !script.done(), losses);
  return accepted;
}

bool fuzz_pages(Script& script, Depth depth) {
  static PageBench bench;
  Specimen& specimen = Specimen::fresh();
  const Losses losses = choose_losses(specimen, script);
  const std::uint64_t choice = script.below(256);
  ForgedPages forged;
  std::uint32_t last = 0;
  while (!script.done()) {
    last = edit_page(specimen, script, forged);
  }
  const bool accepted = bench.read(forged, last, choice);
  exercise_pages(specimen, depth, forged, losses);
  return accepted;
}

bool fuzz_btree(Script& script, Depth depth) {
  Specimen& specimen = Specimen::fresh();
  const Losses losses = choose_losses(specimen, script, 1);
  ForgedPages forged;
  std::uint32_t last = 0;
  while (!script.done()) {
    last = edit_page(specimen, script, forged);
  }
  bool accepted = false;
  {
    Forge forge(specimen.host, specimen.assembly);
    forge.pages().write(0, specimen.pages[0].bytes.data());
    for (const auto& [number, bytes] : forged) {
      forge.pages().write(number, bytes.data());
    }
    accepted = check_node(forge.pages(), last + 1);
    read_trunk(forge.pages(), last + 1);
    if (last == 0) {
      read_free_list(forge.pages());
    }
  }
  exercise_pages(specimen, depth, forged, losses);
  return accepted;
}

}  // namespace ldpcfs::fuzz
