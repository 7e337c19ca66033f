// What a segment is read by: its code, its layout and its trailers.
#include <isa-l/crc.h>

#include <algorithm>
#include <cstring>

#include "fs/base/error.h"
#include "tests/fuzz/exercise.h"
#include "tests/fuzz/forge.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

constexpr std::size_t kCrcBytes = 4;
constexpr std::size_t kFuzzSymbolBytes = 512;

std::vector<Bytes> make_graphs() {
  return {
      codec::make_code("ldpc", 3, 1)->serialize(), codec::make_code("rs", 5, 2)->serialize(),
      codec::Code({.shape = {2, 3}, .checks = {{0, 2, 4}, {1, 3, 5}}, .tolerance = 1}).serialize()};
}

// Whatever the graph, a symbol that is reported as recovered must be the one that was encoded.
void check_round_trip(const StripeFormat& format, unsigned lost_column, ByteView data) {
  const codec::Code& code = format.code();
  BufferPool buffers;
  const std::size_t bytes = code.symbols() * kFuzzSymbolBytes;
  const Buffer buffer = buffers.take(bytes);
  std::vector<std::byte*> symbols;
  std::vector<SymbolId> erased;
  for (SymbolId symbol = 0; symbol < code.symbols(); ++symbol) {
    symbols.push_back(buffer.get() + symbol * kFuzzSymbolBytes);
    std::memcpy(symbols.back(), &data[symbol], kFuzzSymbolBytes);
    if (symbol / code.rows() == lost_column) {
      erased.push_back(symbol);
    }
  }
  format.coder().encode(symbols, kFuzzSymbolBytes);
  const Bytes encoded(buffer.get(), buffer.get() + bytes);
  std::memset(symbols[erased.front()], 0, erased.size() * kFuzzSymbolBytes);
  const auto plan = format.coder().plan(erased, erased, codec::Goal::kFewestReads);
  plan->run(symbols, kFuzzSymbolBytes);
  for (const SymbolId symbol : plan->recovered()) {
    sim::require(
        std::memcmp(symbols[symbol], &encoded[symbol * kFuzzSymbolBytes], kFuzzSymbolBytes) == 0,
        "symbol {} is decoded wrongly", symbol);
  }
}

// The specimen's stripe in a store that has no database.
class LoneStripe {
 public:
  // Throws if the layout is refused.
  LoneStripe(Specimen& specimen, ByteView layout)
      : specimen_(specimen), store_(specimen.host, specimen.assembly, true, false) {
    SegmentRecord record = specimen.segment;
    record.layout =
        std::make_shared<Layout>(Layout::decode(layout, specimen.format, store_.roster));
    store_.segments.restore_next_id(SegmentId{raw(record.id) + 1});
    store_.segments.restore(record);
    segment_ = store_.segments.find(record.id);
  }

  Store& store() {
    return store_;
  }

  LayoutPtr layout() const {
    return segment_->layout();
  }

  // Of the data symbols, by their order. What the read finds bad it heals.
  bool check_symbol(std::size_t index) {
    const Span span{segment_, index * kBlockBytes, kBlockBytes};
    return check_read(
        [&] {
          return store_.reader.read({&span, 1});
        },
        ByteView(specimen_.stripe_data).subspan(span.offset, span.length));
  }

 private:
  Specimen& specimen_;
  Store store_;
  SegmentRef segment_;
};

// As it is, and with all that a layout can have.
std::vector<Bytes> make_layouts(Specimen& specimen) {
  Layout layout = *LoneStripe(specimen, specimen.layout).layout();
  Column& column = layout.columns.front();
  column.former = column.place;
  column.place.zone = ZoneId{column.place.member->zones() - 1};
  column.moved = 1;
  layout.columns.back().stale = true;
  layout.salts.push_back({1, 1});
  return {specimen.layout, layout.encode()};
}

// Returns the symbol whose sum it has edited, or whose sum is the first of those.
SymbolId forge_trailer(Specimen& specimen, LoneStripe& stripe, Script& script) {
  const StripeFormat& format = *specimen.format;
  const LayoutPtr layout = stripe.layout();
  const std::uint64_t seed = layout->stripe_seed(stripe.store().io.pool, specimen.segment.id, 0);
  const unsigned column = script.below(format.columns());
  const unsigned row = format.rows() + script.below(format.chunk_blocks() - format.rows());
  const Placement& place = layout->columns[column].place;
  const MemoryHost::Spot spot{place.member->path(), place.offset() + row * kBlockBytes};
  Bytes block = specimen.host.peek(spot);
  const std::span<std::byte> body = std::span(block).first(kBlockBytes - sizeof seed);
  const unsigned symbols = format.code().symbols();
  const unsigned word = script.below(symbols);
  script.edit_in_place(body.subspan(word * sizeof seed, 2 * sizeof seed));
  store_u64(&block[body.size()], checksum(body, seed + column * format.chunk_blocks() + row));
  specimen.host.poke(spot, block);
  return (column * format.rows() + word) % symbols;
}

// Returns the data symbol nearest to the last edit.
std::size_t forge_trailers(Specimen& specimen, LoneStripe& stripe, Script script) {
  SymbolId symbol = 0;
  while (!script.done()) {
    symbol = forge_trailer(specimen, stripe, script);
  }
  const std::span<const SymbolId> data = specimen.format->code().data();
  return (std::ranges::lower_bound(data, symbol) - data.begin()) % data.size();
}

}  // namespace

bool fuzz_code(Script& script, Depth depth) {
  static const std::vector<Bytes> kGraphs = make_graphs();
  Specimen& specimen = Specimen::fresh();
  Bytes graph = kGraphs[script.below(kGraphs.size())];
  const std::uint64_t column = script.below(codec::kMaxColumns);
  graph.resize(graph.size() - kCrcBytes);
  while (!script.done()) {
    script.edit(graph);
  }
  const std::uint32_t crc =
      crc32_gzip_refl(0, reinterpret_cast<const unsigned char*>(graph.data()), graph.size());
  for (std::size_t i = 0; i < kCrcBytes; ++i) {
    graph.push_back(static_cast<std::byte>(crc >> (8 * i)));
  }
  bool accepted = false;
  try {
    const codec::CodePtr code = codec::Code::parse(graph);
    sim::require(code->serialize() == graph, "a code is not stored as it was read");
    accepted = unless_refused([&] {
      check_round_trip(StripeFormat(CodeId{}, code, kMinZoneBytes), column % code->columns(),
                       specimen.stripe_data);
    });
  } catch (const codec::Error&) {
    accepted = false;
  }
  if (depth != Depth::kParser) {
    // The owner's choice, from which the codes of new segments are made.
    forge_value(specimen, "UPDATE codes SET graph = ? WHERE id = 0", graph);
    exercise(specimen, depth, Rowset::kIntact);
  }
  return accepted;
}

bool fuzz_trailer(Script& script, Depth depth) {
  Specimen& specimen = Specimen::fresh();
  LoneStripe stripe(specimen, specimen.layout);
  // With a member gone, the sums of its column come from another's trailer.
  if (const std::uint64_t gone = script.below(16); gone > 12) {
    stripe.store().roster.all().at(gone % specimen.disks.size())->take_out("");
  }
  const bool accepted = stripe.check_symbol(forge_trailers(specimen, stripe, script));
  specimen.host.check_contract();
  if (depth != Depth::kParser) {
    specimen.host.restore();
    forge_trailers(specimen, stripe, script);
    exercise(specimen, depth, Rowset::kIntact);
  }
  return accepted;
}

bool fuzz_layout(Script& script, Depth depth) {
  Specimen& specimen = Specimen::fresh();
  static const std::vector<Bytes> kLayouts = make_layouts(specimen);
  Bytes layout = kLayouts[script.below(kLayouts.size())];
  const std::size_t symbol = script.below(specimen.format->code().data().size());
  while (!script.done()) {
    script.edit(layout);
  }
  const bool accepted = unless_refused([&] {
    LoneStripe stripe(specimen, layout);
    stripe.check_symbol(symbol);
    const Bytes stored = stripe.layout()->encode();
    const bool reread = unless_refused([&] {
      sim::require(
          Layout::decode(stored, specimen.format, stripe.store().roster).encode() == stored,
          "a layout is not read as it was stored");
    });
    sim::require(reread, "a layout is stored that cannot be read");
  });
  specimen.host.check_contract();
  if (depth != Depth::kParser) {
    specimen.host.restore();
    forge_value(specimen, "UPDATE segments SET layout = ?", layout);
    exercise(specimen, depth, Rowset::kIntact);
  }
  return accepted;
}

}  // namespace ldpcfs::fuzz
