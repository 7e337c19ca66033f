// Checks what a SegmentTable keeps as things change against a walk over all of its segments.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <map>
#include <string>

#include "fs/segments/store.h"

namespace ldpcfs {

// Segments and stripes, by all that the segments of a group share.
using GroupCounts = std::map<std::string, std::array<std::uint64_t, 2>>;

inline void count_group(GroupCounts& counts, const SegmentGroup& group) {
  const SegmentRecord& record = group.sample;
  std::string key =
      fmt::format("{} {} {} {} {}", record.usage.referenced > 0, record.stripes() > 0,
                  record.usage.damaged, record.usage.open, raw(record.layout->format->id()));
  for (const Column& column : record.layout->columns) {
    key += fmt::format(" {} {} {} {}", raw(column.place.member->id()), column.stale,
                       column.moved != 0, column.former ? raw(column.former->member->id()) : 0);
  }
  counts[key][0] += group.segments;
  counts[key][1] += group.stripes;
}

// Names what differs; empty if nothing does. Nothing else may use the store meanwhile.
inline std::string differences_from_recount(Store& store) {
  SegmentTable& table = store.segments;
  UsageTotals kept = store.totals();
  const SegmentId middle{raw(table.next_id()) / 2};
  UsageTotals totals;
  GroupCounts walked;
  std::array<double, kMerits.size()> highest{};
  std::vector<SegmentId> unmeasured;
  std::uint64_t stored = 0;
  std::size_t tails = 0;
  table.for_each([&](const SegmentRecord& record) {
    totals.add(record.totals());
    count_group(walked, {record, 1, record.stripes()});
    for (const Merit merit : kMerits) {
      highest.at(raw(merit)) = std::max(highest.at(raw(merit)), record.merit(merit));
    }
    if (record.usage.unmeasured) {
      unmeasured.push_back(record.id);
    }
    stored += record.id < middle ? record.stored_bytes() : 0;
    tails += record.tail_bytes() > 0 ? 1 : 0;
  });

  // What a failed write has appended counts as garbage only once its segment next changes.
  if (kept.garbage() < totals.garbage()) {
    for (const SegmentRecord& record : table.select([](auto& other) { return other.usage.open; })) {
      table.reference(record.id, 0);
    }
    kept = store.totals();
  }

  std::string found;
  const auto expect = [&](bool same, const char* what) {
    found += same ? "" : fmt::format("{}; ", what);
  };
  expect(kept.live == totals.live, "live bytes");
  expect(kept.dead == totals.dead, "dead bytes");
  expect(kept.reclaimable == totals.reclaimable, "reclaimable bytes");
  expect(kept.scattered == totals.scattered, "scattered bytes");
  expect(kept.doubtful == totals.doubtful, "doubtful bytes");
  GroupCounts grouped;
  for (const SegmentGroup& group : table.groups()) {
    count_group(grouped, group);
  }
  expect(grouped == walked, "the groups");
  for (const Merit merit : kMerits) {
    const std::optional<SegmentRecord> best = table.best(merit, [](auto&) { return true; });
    expect((best ? best->merit(merit) : 0) == highest.at(raw(merit)), "the best segment");
  }
  expect(table.unmeasured() == unmeasured, "the unmeasured segments");
  expect(table.stored_bytes_before(middle) == stored, "stored bytes");
  expect(table.with_tails().size() == tails, "the segments with tails");
  return found;
}

}  // namespace ldpcfs
