// Reads the bytes of segments: from memory, straight from their members, or by decoding.
#pragma once

#include <span>

#include "fs/base/workers.h"
#include "fs/segments/segment_table.h"
#include "fs/segments/sums_cache.h"
#include "fs/segments/window_cache.h"

namespace ldpcfs {

// Thread-safe. Whatever it returns has passed its checksum, and what it finds bad it heals.
class SegmentReader {
 public:
  SegmentReader(const StoreIo& io, SegmentTable& segments, bool threads);

  // The spans' bytes in order. Throws EIO, and marks the segment as damaged, if any are lost.
  Slices read(std::span<const Span> spans);
  // Whether reading ahead can pay in a segment with this layout.
  bool reads_ahead(const Layout& layout) const;
  // Starts to read, in large requests, the stripes of a span that will be asked for soon, and does
  // not wait. If its reader `goes_on` past its end, the last request may too. Returns how many of
  // its bytes have been seen to, which is fewer than all if memory is short.
  std::uint64_t read_ahead(const Span& span, bool goes_on);

 private:
  bool serve_from_memory(const Span& part, const Layout& layout, Slices& out);
  void decode(const Span& part, Slices& out);

  const StoreIo io_;
  SegmentTable& segments_;
  const bool threads_;
  Buffer zeros_;
  SumsCache sums_;
  WindowCache windows_;
  // Last, so that it finishes its jobs while the rest is still there.
  Workers workers_;
  Workers spinning_workers_;
};

}  // namespace ldpcfs
