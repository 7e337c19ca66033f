// A store on a simulated machine, with no metadata above it.
#pragma once

#include "fs/segments/store.h"
#include "tests/support/bare_roster.h"

namespace ldpcfs {

struct BareStore {
  BareStore(unsigned width, unsigned parity) {
    redirect_log([](Severity, std::string_view) {});
    store.codes.set_policy({codec::make_code("ldpc", width, parity), parity});
    while (members.size() < width) {
      enlist();
    }
  }

  MemberPtr enlist() {
    members.push_back(enlist_disk(host, store.roster, {.capacity = 64 * kMiB}));
    store.allocator.refresh();
    return members.back();
  }

  // Makes a closed segment of whole stripes, all in use, and keeps its bytes in `written`.
  SegmentId write_segment(unsigned stripes) {
    written.resize(stripes * store.ledger.terms()->widest.stripe_bytes);
    Dice(stripes).fill(written);
    Reservation room = store.reserve(Purpose::kEdits, written.size(), written.size());
    const SegmentId id = store.writer.append(room, written, false).at(0).segment->id();
    store.segments.reference(id, written.size());
    store.writer.close();
    return id;
  }

  bool reads_back(SegmentId id) {
    const Span all{store.segments.find(id), 0, written.size()};
    Bytes bytes;
    for (const Slice& slice : store.reader.read({&all, 1})) {
      bytes.insert(bytes.end(), slice.bytes.begin(), slice.bytes.end());
    }
    return text_of(bytes) == text_of(written);
  }

  LayoutPtr layout_of(SegmentId id) const {
    return store.segments.record(id).value().layout;
  }

  // The table's part in a commit.
  SegmentChanges commit() {
    SegmentChanges changes = store.segments.snapshot(++generation, store.segments.unused());
    store.segments.release_vacated();
    return changes;
  }

  SimulatedHost host{1};
  Store store{host, blank_assembly(), true, false};
  Members members;
  Bytes written;
  Generation generation = 0;
};

}  // namespace ldpcfs
