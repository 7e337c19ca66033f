#include "fs/segments/stripe_format.h"

#include <endian.h>
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "fs/base/block_hash.h"
#include "fs/base/bytes.h"
#include "fs/base/error.h"

namespace ldpcfs {
namespace {

constexpr unsigned kSumBytes = sizeof(std::uint64_t);
// The last word of a trailer block is its own checksum.
constexpr unsigned kSumsPerTrailer = kBlockBytes / kSumBytes - 1;
constexpr unsigned kTrailerBodyBytes = kSumsPerTrailer * kSumBytes;

unsigned count_trailer_blocks(const codec::Code& code) {
  const unsigned copies = code.tolerance() + 2;
  if (code.columns() >= copies) {
    return divide_up(copies * code.rows(), kSumsPerTrailer);
  }
  // One member may be left, so it holds every checksum in two different blocks.
  return 2 * divide_up(code.symbols(), kSumsPerTrailer);
}

}  // namespace

std::uint64_t block_checksum(const std::byte* block, std::uint64_t seed, BlockIndex index) {
  static_assert(kHashedBlockBytes == kBlockBytes);
  return std::max<std::uint64_t>(hash_block(block, seed + index), 1);
}

StripeFormat::StripeFormat(CodeId id, const codec::CodePtr& code, std::uint64_t zone_bytes,
                           codec::Kernel kernel)
    : id_(id),
      coder_(code, kernel),
      rows_(code->rows()),
      columns_(code->columns()),
      chunk_blocks_(rows_ + count_trailer_blocks(*code)),
      segment_stripes_(zone_bytes / chunk_bytes()),
      data_(code->data()),
      run_lengths_(data_.size(), 1) {
  if (rows_ > kMaxRows || segment_stripes_ == 0 || data_.empty()) {
    throw Error(EINVAL, fmt::format("{}: a pool cannot use a code of {} rows; the limit is {}",
                                    code->spec(), rows_, kMaxRows));
  }
  for (std::size_t i = data_.size() - 1; i > 0; --i) {
    if (data_[i] == data_[i - 1] + 1 && data_[i] % rows_ != 0) {
      run_lengths_[i - 1] = run_lengths_[i] + 1;
    }
  }
}

CodeId StripeFormat::id() const {
  return id_;
}

const codec::Code& StripeFormat::code() const {
  return coder_.code();
}

const codec::Coder& StripeFormat::coder() const {
  return coder_;
}

unsigned StripeFormat::rows() const {
  return rows_;
}

unsigned StripeFormat::columns() const {
  return columns_;
}

unsigned StripeFormat::chunk_blocks() const {
  return chunk_blocks_;
}

std::uint64_t StripeFormat::chunk_bytes() const {
  return chunk_blocks_ * kBlockBytes;
}

std::uint64_t StripeFormat::stripe_bytes() const {
  return data_.size() * kBlockBytes;
}

std::uint64_t StripeFormat::segment_bytes() const {
  return segment_stripes_ * stripe_bytes();
}

std::uint32_t StripeFormat::segment_stripes() const {
  return segment_stripes_;
}

Shape StripeFormat::shape() const {
  return {columns_, stripe_bytes(), segment_bytes()};
}

BlockIndex StripeFormat::block_of(SymbolId symbol) const {
  return symbol / rows_ * chunk_blocks_ + symbol % rows_;
}

bool StripeFormat::can_spare(unsigned column, unsigned row) const {
  return row >= rows_ || std::ranges::any_of(code().checks(), [&](const codec::Check& check) {
           return std::ranges::binary_search(check, column * rows_ + row) &&
                  check.front() / rows_ == check.back() / rows_;
         });
}

StripeFormat::DataRun StripeFormat::locate(std::uint64_t offset, std::uint64_t limit) const {
  const std::size_t index = offset / kBlockBytes;
  const std::uint32_t skip = offset % kBlockBytes;
  return {data_[index], skip,
          std::min<std::uint64_t>(limit, run_lengths_[index] * kBlockBytes - skip)};
}

void StripeFormat::seal(codec::Symbols symbols, std::uint64_t seed) const {
  std::vector<std::uint64_t> sums(symbols.size());
  coder_.encode(symbols, kBlockBytes, [&](SymbolId symbol) {
    sums[symbol] = block_checksum(symbols[symbol], seed, block_of(symbol));
  });
  write_trailers(symbols, seed, sums);
}

void StripeFormat::write_trailers(codec::Symbols symbols, std::uint64_t seed, Sums sums) const {
  for (unsigned column = 0; column < columns_; ++column) {
    std::byte* block = symbols[(column + 1) * rows_ - 1];
    for (unsigned row = rows_; row < chunk_blocks_; ++row) {
      block += kBlockBytes;
      write_trailer(block, seed, column * chunk_blocks_ + row, sums);
    }
  }
}

SymbolId StripeFormat::first_symbol_in(BlockIndex trailer) const {
  const unsigned column = trailer / chunk_blocks_;
  const unsigned ordinal = trailer % chunk_blocks_ - rows_;
  return (column * rows_ + ordinal * kSumsPerTrailer) % (rows_ * columns_);
}

bool StripeFormat::trailer_holds(BlockIndex trailer, SymbolId symbol) const {
  const unsigned symbols = rows_ * columns_;
  return (symbol + symbols - first_symbol_in(trailer)) % symbols < kSumsPerTrailer;
}

BlockIndex StripeFormat::own_trailer(SymbolId symbol) const {
  static_assert(kMaxRows <= kSumsPerTrailer);
  return symbol / rows_ * chunk_blocks_ + rows_;
}

void StripeFormat::write_trailer(std::byte* block, std::uint64_t seed, BlockIndex trailer,
                                 Sums sums) const {
  SymbolId symbol = first_symbol_in(trailer);
  for (std::size_t done = 0; done < kSumsPerTrailer; symbol = 0) {
    const Sums run = sums.subspan(symbol, std::min(kSumsPerTrailer - done, sums.size() - symbol));
    if constexpr (std::endian::native == std::endian::little) {
      std::memcpy(block + done * kSumBytes, run.data(), run.size_bytes());
    } else {
      for (std::size_t i = 0; i < run.size(); ++i) {
        store_u64(block + (done + i) * kSumBytes, run[i]);
      }
    }
    done += run.size();
  }
  store_u64(block + kTrailerBodyBytes, checksum({block, kTrailerBodyBytes}, seed + trailer));
}

bool StripeFormat::read_trailer(const std::byte* block, std::uint64_t seed, BlockIndex trailer,
                                Sums sums) const {
  if (checksum({block, kTrailerBodyBytes}, seed + trailer) != load_u64(block + kTrailerBodyBytes)) {
    return false;
  }
  SymbolId symbol = first_symbol_in(trailer);
  const std::size_t count = std::min<std::size_t>(kSumsPerTrailer, sums.size());
  for (unsigned i = 0; i < count; ++i) {
    std::uint64_t word = 0;
    std::memcpy(&word, block + i * kSumBytes, kSumBytes);
    sums[symbol] = word != 0 ? le64toh(word) : sums[symbol];
    symbol = symbol + 1 == sums.size() ? 0 : symbol + 1;
  }
  return true;
}

ChunkHoles::ChunkHoles(const StripeFormat& format) : format_(format) {}

bool ChunkHoles::add(unsigned column, std::size_t block) {
  return format_.can_spare(column, block % format_.chunk_blocks()) &&
         chunks_.emplace(column, block / format_.chunk_blocks()).second;
}

}  // namespace ldpcfs
