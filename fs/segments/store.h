// The parts of the store, wired together.
#pragma once

#include <cstdint>

#include "fs/segments/allocator.h"
#include "fs/segments/metadata_area.h"
#include "fs/segments/segment_reader.h"
#include "fs/segments/segment_writer.h"

namespace ldpcfs {

// In bytes of file data.
struct StoreSpace {
  std::uint64_t live = 0;
  // What applications can still write, once the cleaner has done all that is worth doing.
  std::uint64_t available = 0;
  // The part of that which lies in empty segments that someone still holds.
  std::uint64_t held = 0;
};

struct Store {
  // `machine` must outlive the store.
  Store(Host& machine, const Assembly& assembly, bool writable, bool threads);

  // What cleaning the segment would gain; 0 if that is too little or it cannot be read.
  std::uint64_t worthwhile_gain(const SegmentRecord& record) const;
  StoreSpace space() const;

  Host& host;
  BufferPool buffers;
  Roster roster;
  const StoreIo io;
  MetadataArea area;
  CodeBook codes;
  SegmentTable segments;
  Allocator allocator;
  SegmentWriter writer;
  SegmentReader reader;
};

}  // namespace ldpcfs
