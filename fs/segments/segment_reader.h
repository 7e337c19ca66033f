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
  // Starts to read, in large requests, stripes that will be asked for soon.
  void read_ahead(std::span<const Span> spans);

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
};

}  // namespace ldpcfs
