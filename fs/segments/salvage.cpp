#include "fs/segments/salvage.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include "fs/base/error.h"
#include "fs/members/batch.h"

namespace ldpcfs {
namespace {

std::vector<const Placement*> places_of(const Layout& layout, bool former) {
  std::vector<const Placement*> places;
  for (const Column& column : layout.columns) {
    const Placement* earlier = column.former ? &*column.former : nullptr;
    places.push_back(former ? earlier : &column.place);
  }
  return places;
}

}  // namespace

Salvage::Salvage(const StoreIo& io, LayoutPtr layout, std::uint32_t stripe, std::uint64_t seed,
                 StripeLoader::Findings& findings)
    : io_(io),
      layout_(std::move(layout)),
      format_(*layout_->format),
      stripe_(stripe),
      seed_(seed),
      began_(io.host.now()),
      findings_(findings),
      sums_(format_.code().symbols()),
      own_(read({})),
      good_(sums_.size()) {}

void Salvage::try_to_heal_failing_members() {
  heals_failing_ = true;
}

bool Salvage::gives_up_on(const Member& member) const {
  return !thorough_ && member.failing() && (!heals_failing_ || member.is_past_healing());
}

Salvage::Copy Salvage::read(const std::vector<const Placement*>& places) {
  // A member that times out is taken out, so this ends. Its read may still change the old buffer.
  while (true) {
    Copy copy{StripeRun(layout_->format, 1, io_.buffers),
              std::vector(format_.chunk_blocks() * format_.columns(), State::kAbsent)};
    if (try_read(places, copy)) {
      return copy;
    }
  }
}

bool Salvage::try_read(const std::vector<const Placement*>& places, Copy& copy) {
  const unsigned chunk = format_.chunk_blocks();
  struct Piece {
    BlockIndex first;
    unsigned blocks;
  };
  std::vector<Piece> pieces;
  for (unsigned column = 0; column < places.size(); ++column) {
    if (places[column] != nullptr && places[column]->member->present()) {
      pieces.push_back({column * chunk, chunk});
    }
  }
  // Whole chunks first; then, one by one, the blocks of those that failed.
  while (!pieces.empty()) {
    Batch batch(io_.host);
    for (const Piece& piece : pieces) {
      const Placement& place = *places[piece.first / chunk];
      const std::uint64_t offset =
          place.offset() + (stripe_ * chunk + piece.first % chunk) * kBlockBytes;
      std::byte* bytes = copy.run.block(0, piece.first);
      if (piece.blocks == 1) {
        batch.read_block(place.member, offset, bytes, copy.run.buffer());
      } else {
        batch.read(place.member, offset, {bytes, piece.blocks * kBlockBytes}, copy.run.buffer());
      }
    }
    batch.run();
    const std::vector<Piece> tried = std::exchange(pieces, {});
    for (Batch::Ticket ticket = 0; ticket < tried.size(); ++ticket) {
      const Piece& piece = tried[ticket];
      if (batch.error(ticket) == ETIMEDOUT) {
        return false;
      }
      if (batch.error(ticket) == 0) {
        std::fill_n(copy.blocks.begin() + piece.first, piece.blocks, State::kUnverified);
        findings_.bytes_read += piece.blocks * kBlockBytes;
      } else if (piece.blocks == 1) {
        copy.blocks[piece.first] = State::kUnreadable;
      } else if (gives_up_on(*places[piece.first / chunk]->member)) {
        std::fill_n(copy.blocks.begin() + piece.first, piece.blocks, State::kGivenUp);
        ++places[piece.first / chunk]->member->counters.read_errors;
      } else if (places[piece.first / chunk]->member->present()) {
        for (unsigned i = 0; i < piece.blocks; ++i) {
          pieces.push_back({piece.first + i, 1});
        }
      }
    }
  }
  return true;
}

void Salvage::verify_trailers(Copy& copy) {
  for (BlockIndex block = 0; block < copy.blocks.size(); ++block) {
    if (block % format_.chunk_blocks() >= format_.rows() &&
        copy.blocks[block] == State::kUnverified &&
        format_.read_trailer(copy.run.block(0, block), seed_, block, sums_)) {
      copy.blocks[block] = State::kGood;
    }
  }
}

void Salvage::verify_symbols(Copy& copy) const {
  for (SymbolId symbol = 0; symbol < sums_.size(); ++symbol) {
    const BlockIndex block = format_.block_of(symbol);
    if (copy.blocks[block] == State::kUnverified &&
        block_checksum(copy.run.block(0, block), seed_, block) == sums_[symbol]) {
      copy.blocks[block] = State::kGood;
    }
  }
}

void Salvage::recover(const std::vector<bool>& chosen) {
  const std::vector<const Placement*> all = places_of(*layout_, false);
  std::vector<const Placement*> preferred = all;
  for (std::size_t i = 0; i < all.size(); ++i) {
    const Column& column = layout_->columns[i];
    if (!chosen[i] && !column.stale && column.place.member->present()) {
      preferred[i] = nullptr;
    }
  }
  const bool was_on_failing = std::ranges::any_of(layout_->columns, [](const Column& column) {
    return column.former && column.former->member->failing();
  });
  if (!recover_from(preferred) && (preferred != all || was_on_failing ||
                                   std::ranges::count(own_.blocks, State::kGivenUp) > 0)) {
    thorough_ = true;
    recover_from(all);
  }
  find_incomplete_trailers();
  count_faults();
}

bool Salvage::recover_from(const std::vector<const Placement*>& places) {
  own_ = read(places);
  Copy former = read(places_of(*layout_, true));
  verify_trailers(own_);
  verify_trailers(former);
  verify_symbols(own_);
  verify_symbols(former);
  find_holes();
  for (SymbolId symbol = 0; symbol < sums_.size(); ++symbol) {
    const BlockIndex block = format_.block_of(symbol);
    good_[symbol] = own_.blocks[block] == State::kGood;
    if (!good_[symbol] && former.blocks[block] == State::kGood) {
      std::memcpy(own_.run.block(0, block), former.run.block(0, block), kBlockBytes);
      good_[symbol] = true;
    }
  }
  decode();
  return std::find(good_.begin(), good_.end(), false) == good_.end();
}

// A rebuild writes zeros for the symbols that it could not recover, and then keeps the former
// place.
void Salvage::find_holes() {
  const std::array<std::byte, kBlockBytes> zeros{};
  for (SymbolId symbol = 0; symbol < sums_.size(); ++symbol) {
    const BlockIndex block = format_.block_of(symbol);
    if (own_.blocks[block] == State::kUnverified &&
        layout_->columns[symbol / format_.rows()].former &&
        std::memcmp(zeros.data(), own_.run.block(0, block), kBlockBytes) == 0) {
      own_.blocks[block] = State::kIncomplete;
    }
  }
}

// A rebuild writes 0 for the sums that it could not learn. Symbols that are healed later would be
// unverifiable once the disk that had their sums has gone.
void Salvage::find_incomplete_trailers() {
  std::array<std::byte, kBlockBytes> complete{};
  for (BlockIndex block = 0; block < own_.blocks.size(); ++block) {
    if (block % format_.chunk_blocks() >= format_.rows() && own_.blocks[block] == State::kGood) {
      format_.write_trailer(complete.data(), seed_, block, sums_);
      if (std::memcmp(complete.data(), own_.run.block(0, block), kBlockBytes) != 0) {
        own_.blocks[block] = State::kIncomplete;
      }
    }
  }
}

void Salvage::decode() {
  std::vector<SymbolId> erased;
  for (SymbolId symbol = 0; symbol < good_.size(); ++symbol) {
    if (!good_[symbol]) {
      erased.push_back(symbol);
    }
  }
  if (erased.empty()) {
    return;
  }
  const auto plan = format_.coder().plan(erased, erased, codec::Goal::kLeastWork);
  plan->run(own_.run.symbols(0), kBlockBytes);
  for (const SymbolId symbol : plan->recovered()) {
    const BlockIndex block = format_.block_of(symbol);
    const std::uint64_t sum = block_checksum(own_.run.block(0, block), seed_, block);
    // With every copy of its checksum gone, a symbol is still the sum of verified ones.
    if (sums_[symbol] == 0) {
      sums_[symbol] = sum;
    }
    good_[symbol] = sums_[symbol] == sum;
  }
}

// After a failed flush, a block of a stale column may read well from a cache and yet not be
// durable.
bool Salvage::is_faulty(BlockIndex block) const {
  const bool stale = layout_->columns[block / format_.chunk_blocks()].stale;
  return own_.blocks[block] != State::kAbsent && (stale || own_.blocks[block] != State::kGood);
}

// A rebuild may have left a column with holes, and its trailers incomplete.
bool Salvage::is_members_fault(BlockIndex block) const {
  const Column& column = layout_->columns[block / format_.chunk_blocks()];
  const bool was_whole = !column.former || column.has_standby();
  return !column.stale && (own_.blocks[block] == State::kUnreadable ||
                           (own_.blocks[block] == State::kUnverified && was_whole));
}

void Salvage::count_faults() {
  for (BlockIndex block = 0; block < own_.blocks.size(); ++block) {
    const Column& column = layout_->columns[block / format_.chunk_blocks()];
    if (!is_faulty(block) || !column.place.member->present()) {
      continue;
    }
    if (column.stale) {
      ++findings_.missed;
      continue;
    }
    ++findings_.bad;
    if (own_.blocks[block] == State::kUnverified && is_members_fault(block)) {
      ++column.place.member->counters.checksum_errors;
    }
  }
}

void Salvage::heal() {
  const unsigned chunk = format_.chunk_blocks();
  Batch batch(io_.host);
  std::vector<const Column*> columns;
  for (BlockIndex block = 0; block < own_.blocks.size(); ++block) {
    const Column& column = layout_->columns[block / chunk];
    const unsigned row = block % chunk;
    if (!is_faulty(block) ||
        (row < format_.rows() && !good_[block / chunk * format_.rows() + row])) {
      continue;
    }
    if (own_.blocks[block] == State::kGivenUp) {
      ++findings_.left_on_failing;
      continue;
    }
    if (row >= format_.rows()) {
      format_.write_trailer(own_.run.block(0, block), seed_, block, sums_);
    }
    batch.heal(column.place.member, column.place.offset() + (stripe_ * chunk + row) * kBlockBytes,
               own_.run.block(0, block), own_.run.buffer(),
               is_members_fault(block) ? std::optional(began_) : std::nullopt);
    columns.push_back(&column);
  }
  batch.run();
  for (Batch::Ticket ticket = 0; ticket < batch.size(); ++ticket) {
    if (batch.error(ticket) == 0) {
      ++(columns[ticket]->stale ? findings_.caught_up : findings_.healed);
    } else if (columns[ticket]->place.member->failing()) {
      ++findings_.left_on_failing;
    }
  }
}

const std::byte* Salvage::symbol(SymbolId symbol) const {
  return good_[symbol] ? own_.run.block(0, format_.block_of(symbol)) : nullptr;
}

const std::vector<std::uint64_t>& Salvage::sums() const {
  return sums_;
}

}  // namespace ldpcfs
