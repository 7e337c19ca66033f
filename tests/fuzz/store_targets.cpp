// The structures that lie outside the database, and the graph of a code.
#include <isa-l/crc.h>

#include <algorithm>
#include <cstring>

#include "fs/base/error.h"
#include "fs/members/discovery.h"
#include "fs/meta/volume.h"
#include "tests/fuzz/specimen.h"
#include "tests/fuzz/targets.h"
#include "tests/sim/failure.h"

namespace ldpcfs::fuzz {
namespace {

constexpr std::size_t kCrcBytes = 4;
constexpr std::size_t kFuzzSymbolBytes = 512;

// The magic, the checksum and the length come first.
void seal_superblock(Bytes& bytes) {
  const auto length = static_cast<std::uint32_t>(bytes.size());
  store_u64(&bytes[16], (load_u64(&bytes[16]) >> 32 << 32) | length);
  store_u64(&bytes[8], checksum(ByteView(bytes).subspan(16), 0));
}

void forge_superblock(SimulatedHost& host, const Disk& disk, Script script) {
  const Superblock& own = disk.superblock;
  const std::uint64_t size = own.state.find(own.self)->size;
  for (const std::uint64_t site : superblock_sites(size)) {
    for (const std::uint64_t offset : {site, site + kSlotBytes}) {
      Bytes bytes =
          encode_superblock(offset, own.self, own.metadata_zones, encode_pool_state(own.state));
      for (Script edits = script; !edits.done();) {
        edits.edit(bytes);
      }
      bytes.resize(std::clamp<std::size_t>(bytes.size(), 32, kSlotBytes));
      seal_superblock(bytes);
      bytes.resize(round_up(bytes.size(), kBlockBytes));
      host.poke(disk.path(), offset, bytes);
    }
  }
}

std::vector<Bytes> make_graphs() {
  return {
      codec::make_code("ldpc", 3, 1)->serialize(), codec::make_code("rs", 5, 2)->serialize(),
      codec::Code({.shape = {2, 3}, .checks = {{0, 2, 4}, {1, 3, 5}}, .tolerance = 1}).serialize()};
}

// Whatever the graph, a symbol that is reported as recovered must be the one that was encoded.
void check_round_trip(const StripeFormat& format, unsigned lost_column) {
  const codec::Code& code = format.code();
  BufferPool buffers;
  const std::size_t bytes = code.symbols() * kFuzzSymbolBytes;
  const Buffer buffer = buffers.take(bytes);
  std::memcpy(buffer.get(), sim::tape(0, bytes).data(), bytes);
  std::vector<std::byte*> symbols;
  std::vector<SymbolId> erased;
  for (SymbolId symbol = 0; symbol < code.symbols(); ++symbol) {
    symbols.push_back(buffer.get() + symbol * kFuzzSymbolBytes);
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

void forge_trailers(Specimen& specimen, Script& script) {
  Volume volume(specimen.host(), specimen.open_disks(), {.writable = false, .threads = false});
  const SegmentRecord record = volume.store().segments.select(&SegmentRecord::matters).at(0);
  const StripeFormat& format = *record.layout->format;
  const std::uint64_t seed = record.layout->stripe_seed(volume.store().io.pool, record.id, 0);
  const unsigned trailers = format.chunk_blocks() - format.rows();
  while (!script.done()) {
    const unsigned column = script.below(format.columns());
    const unsigned row = format.rows() + script.below(trailers);
    const Placement& place = record.layout->columns[column].place;
    const std::uint64_t offset = place.offset() + row * kBlockBytes;
    Bytes block = specimen.host().peek(place.member->path(), offset, kBlockBytes);
    const std::span<std::byte> body = std::span(block).first(kBlockBytes - sizeof seed);
    script.edit_in_place(body.first(format.code().symbols() * sizeof seed));
    store_u64(&block[body.size()], checksum(body, seed + column * format.chunk_blocks() + row));
    specimen.host().poke(place.member->path(), offset, block);
  }
}

}  // namespace

bool fuzz_superblock(Script& script) {
  Specimen specimen;
  std::vector<Disk> disks = specimen.open_disks().current;
  disks.resize(disks.size() - script.below(disks.size()));
  for (const Disk& disk : disks) {
    forge_superblock(specimen.host(), disk, script);
  }
  const bool readable = peek_disk(specimen.host(), disks.front().path()).has_value();
  disks.clear();
  return specimen.exercise() && readable;
}

bool fuzz_code(Script& script) {
  static const std::vector<Bytes> kGraphs = make_graphs();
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
  try {
    const codec::CodePtr code = codec::Code::parse(graph);
    sim::require(code->serialize() == graph, "a code is not stored as it was read");
    check_round_trip(StripeFormat(CodeId{}, code, kMinZoneBytes), column % code->columns());
    return true;
  } catch (const codec::Error&) {
    return false;
  } catch (const Error&) {
    return false;
  }
}

bool fuzz_trailer(Script& script) {
  Specimen specimen;
  forge_trailers(specimen, script);
  specimen.check_reads();
  return specimen.exercise();
}

}  // namespace ldpcfs::fuzz
