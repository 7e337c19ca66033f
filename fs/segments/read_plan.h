// Which blocks of a stripe to read for a purpose, and how to decode the rest from them.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "fs/segments/layout.h"

namespace ldpcfs {

// It serves each stripe of a segment for as long as the same columns are sound.
struct ReadPlan {
  // By column.
  std::vector<bool> sound;
  std::vector<SymbolId> reads;
  std::vector<BlockIndex> trailers;
  // Null if there is nothing to decode.
  std::shared_ptr<const codec::Plan> decoding;
  // Unneeded blocks that may be read in order to join two requests.
  unsigned gap = 0;
};

std::vector<bool> sound_columns(const Layout& layout);

// `wanted` and `columns` ascend.
ReadPlan plan_symbol_reads(const Layout& layout, std::span<const SymbolId> wanted,
                           codec::Goal goal);
// With all the checksums that the trailers of those columns hold.
ReadPlan plan_column_reads(const Layout& layout, std::span<const unsigned> columns);
// Every block of each sound column.
ReadPlan plan_full_read(const Layout& layout);

}  // namespace ldpcfs
