// Which blocks of a stripe to read for a purpose, and how to decode the rest from them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "fs/segments/layout.h"

namespace ldpcfs {

// It serves each stripe of a segment for as long as the same columns are chosen.
struct ReadPlan {
  // By column: whether it may be read.
  std::vector<bool> sound;
  std::vector<SymbolId> reads;
  std::vector<BlockIndex> trailers;
  // If not null, it runs first, and computes symbols that `decoding` needs instead of reading them.
  std::shared_ptr<const codec::Plan> completion;
  // Null if there is nothing to decode.
  std::shared_ptr<const codec::Plan> decoding;
  // Unneeded blocks that may be read in order to join two requests.
  unsigned gap = 0;
};

bool is_rotational(const Member& member);
// Whether any of its members spins.
bool is_rotational(const Layout& layout);

std::vector<bool> sound_columns(const Layout& layout);

// The sound columns, less as many of those on failing and slow members as the code can do without,
// worst first.
std::vector<bool> choose_columns(const Layout& layout, Host& host);
// How many columns a read may give up on, besides those of members that are known to be sick.
unsigned spare_columns(const Layout& layout, Host& host);

// `wanted` and `columns` ascend. Only the `chosen` columns are read.
ReadPlan plan_symbol_reads(const Layout& layout, const std::vector<bool>& chosen,
                           std::span<const SymbolId> wanted, codec::Goal goal);
// With all the checksums that the trailers of those columns hold. Where members spin, it reads
// long runs from as few as will do; elsewhere the fewest blocks.
ReadPlan plan_column_reads(const Layout& layout, const std::vector<bool>& chosen,
                           std::span<const unsigned> columns);
// Every block of each sound column.
ReadPlan plan_full_read(const Layout& layout);

}  // namespace ldpcfs
