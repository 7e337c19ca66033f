// How one code's stripes lie on disk, and their checksums.
//
// A stripe gives each column a chunk: the column's symbols, then trailer blocks. The trailers of a
// column hold the checksums of its own symbols and of those in the columns after it, far enough
// round that each checksum survives the code's tolerance in lost disks plus one bad block.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <set>
#include <span>
#include <utility>

#include "codec/coder.h"
#include "fs/device/buffer.h"
#include "fs/members/ids.h"
#include "fs/space/capacity.h"

namespace ldpcfs {

using codec::SymbolId;

// A block's place in its stripe: column * chunk_blocks() + row. Trailers follow the last row.
using BlockIndex = std::uint32_t;

// One checksum for each symbol of a stripe; 0 where it is unknown.
using Sums = std::span<std::uint64_t>;

// The checksum of a block; never 0. `seed` is the stripe's.
std::uint64_t block_checksum(const std::byte* block, std::uint64_t seed, BlockIndex index);

// Immutable, and so thread-safe.
class StripeFormat {
 public:
  static constexpr unsigned kMaxRows = 250;

  // Throws if the code is too tall for zones of `zone_bytes`.
  StripeFormat(CodeId id, const codec::CodePtr& code, std::uint64_t zone_bytes,
               codec::Kernel kernel = codec::best_kernel());

  CodeId id() const;
  const codec::Code& code() const;
  const codec::Coder& coder() const;

  unsigned rows() const;
  unsigned columns() const;
  unsigned chunk_blocks() const;
  std::uint64_t chunk_bytes() const;
  // File bytes in a stripe, and in a full segment.
  std::uint64_t stripe_bytes() const;
  std::uint64_t segment_bytes() const;
  std::uint32_t segment_stripes() const;
  Shape shape() const;

  BlockIndex block_of(SymbolId symbol) const;
  // Whether the stripe has its full tolerance without this block: it is a trailer, or the rest of
  // its column determines it.
  bool can_spare(unsigned column, unsigned row) const;

  // File bytes that are consecutive on one member.
  struct DataRun {
    SymbolId symbol;
    // Of the first byte within `symbol`.
    std::uint32_t skip;
    std::uint64_t length;
  };

  // The run that starts `offset` bytes into a stripe's data, cut to at most `limit` bytes.
  DataRun locate(std::uint64_t offset, std::uint64_t limit) const;

  // Computes the parity and the trailers of a stripe whose data is complete. Each column's trailers
  // follow its last symbol in memory.
  void seal(codec::Symbols symbols, std::uint64_t seed) const;
  // The last part of that.
  void write_trailers(codec::Symbols symbols, std::uint64_t seed, Sums sums) const;

  bool trailer_holds(BlockIndex trailer, SymbolId symbol) const;
  // The trailer block in the symbol's own column that holds its checksum.
  BlockIndex own_trailer(SymbolId symbol) const;
  void write_trailer(std::byte* block, std::uint64_t seed, BlockIndex trailer, Sums sums) const;
  // Adds the block's checksums to `sums`; false if the block is bad.
  bool read_trailer(const std::byte* block, std::uint64_t seed, BlockIndex trailer,
                    Sums sums) const;

 private:
  SymbolId first_symbol_in(BlockIndex trailer) const;

  CodeId id_;
  codec::Coder coder_;
  unsigned rows_;
  unsigned columns_;
  unsigned chunk_blocks_;
  std::uint32_t segment_stripes_;
  std::span<const SymbolId> data_;
  // For each data symbol, how many from it on are consecutive in its column.
  std::vector<std::uint16_t> run_lengths_;
};

// The blocks that one write of consecutive chunks leaves out: at most one of each chunk.
class ChunkHoles {
 public:
  // `format` must outlive it.
  explicit ChunkHoles(const StripeFormat& format);

  // Whether the `block`th of those written to the column can be left out as well.
  bool add(unsigned column, std::size_t block);

 private:
  const StripeFormat& format_;
  std::set<std::pair<unsigned, std::size_t>> chunks_;
};

using FormatPtr = std::shared_ptr<const StripeFormat>;

}  // namespace ldpcfs
