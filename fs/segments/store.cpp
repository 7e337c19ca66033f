#include "fs/segments/store.h"

namespace ldpcfs {
namespace {

// Bounds the bytes that the cleaner copies for each byte that it frees.
constexpr std::uint64_t kLeastGainShare = 32;

}  // namespace

Store::Store(Host& machine, const Assembly& assembly, bool writable, bool threads)
    : host(machine),
      roster(host, assembly, writable),
      io{host, buffers, roster.pool_id()},
      area(host, roster),
      codes(roster.zone_bytes()),
      segments(assembly.state.stamp.generation),
      allocator(host, roster, codes),
      writer(io, allocator, segments, threads && writable),
      reader(io, segments, threads) {}

std::uint64_t Store::worthwhile_gain(const SegmentRecord& record) const {
  if (record.matters() && (record.usage.damaged || record.layout->tolerance() < 0)) {
    return 0;
  }
  const std::uint64_t gain = allocator.gain(record);
  return gain >= record.layout->format->segment_bytes() / kLeastGainShare ? gain : 0;
}

StoreSpace Store::space() const {
  StoreSpace space;
  std::uint64_t room = writer.room();
  segments.for_each([&](const SegmentRecord& record) {
    space.live += record.usage.live;
    const std::uint64_t gain = worthwhile_gain(record);
    room += gain;
    space.held += record.pinned && !record.usage.open && record.usage.live == 0 ? gain : 0;
  });
  space.available = minus(room, allocator.reserve_bytes());
  return space;
}

}  // namespace ldpcfs
