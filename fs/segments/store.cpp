#include "fs/segments/store.h"

#include <algorithm>

namespace ldpcfs {
namespace {

bool is_matchable(const Layout& layout, const Terms& terms, const CodeBook& codes) {
  return std::min(layout.format->code().tolerance(), codes.parity()) <= terms.parity;
}

Yield yield_of(const Layout& layout, const Terms& terms, CodeBook& codes) {
  const unsigned usable =
      std::count_if(layout.columns.begin(), layout.columns.end(),
                    [&](const Column& column) { return terms.is_target(*column.place.member); });
  Yield yield;
  if (usable > terms.parity) {
    const Shape shape = codes.shape_for(usable);
    yield.bytes = std::min(layout.format->segment_bytes(), shape.segment_bytes);
  }
  yield.narrow = usable < terms.targets.size();
  yield.readable = layout.tolerance() >= 0;
  yield.matchable = is_matchable(layout, terms, codes);
  return yield;
}

}  // namespace

Store::Store(Host& machine, const Assembly& assembly, bool writable, bool threads)
    : host(machine),
      roster(host, assembly, writable, *this),
      io{host, buffers, roster.pool_id()},
      codes(roster.zone_bytes()),
      allocator(host, roster, threads && writable),
      ledger(roster, allocator, codes),
      area(host, roster, allocator, ledger),
      segments(assembly.state.stamp.generation, allocator, roster.halt()),
      writer(io, codes, allocator, ledger, segments, threads && writable),
      reader(io, segments, threads) {}

void Store::attach(const MemberPtr& member, Transition transition, const Disk& disk) {
  const std::vector<ZoneId> before = member->metadata_zones();
  roster.attach(member, transition, disk);
  if (!area.claim(member, before)) {
    member->forget_shared_generation();
  }
  if (member->listed()) {
    segments.mark_stale(*member, member->shared_generation());
  }
}

void Store::follow_members() {
  if (segments.appraised_version() == ledger.terms_version()) {
    return;
  }
  const TermsPtr terms = ledger.terms();
  writer.close_if_unfit();
  segments.appraise(terms->version, [this, terms](const Layout& layout) {
    return yield_of(layout, *terms, codes);
  });
}

UsageTotals Store::totals() {
  follow_members();
  return segments.totals();
}

StoreSpace Store::space() {
  // In this order a commit that frees zones meanwhile makes the sum too low, and never too high.
  const std::int64_t free = ledger.room(Purpose::kEdits, totals().scattered);
  const UsageTotals now = totals();
  // Only the last few freed zones can be left so uneven.
  const std::uint64_t doubtful = std::min(now.doubtful, ledger.terms()->widest.segment_bytes / 4);
  const std::uint64_t gain = minus(
      cleaning_stuck && ledger.room(Purpose::kJobs) < 0 ? now.dead : now.reclaimable, doubtful);
  // A write may start with up to a block of padding.
  const std::int64_t available = free + static_cast<std::int64_t>(gain - kBlockBytes);
  return {now.live, static_cast<std::uint64_t>(std::max<std::int64_t>(available, 0)),
          segments.held_bytes()};
}

std::int64_t Store::room(Purpose purpose) {
  return ledger.room(purpose, totals().garbage());
}

Reservation Store::reserve(Purpose purpose, std::uint64_t least, std::uint64_t most) {
  return ledger.reserve(purpose, least, most, totals().garbage());
}

bool Store::can_match_code(const SegmentRecord& record) {
  return is_matchable(*record.layout, *ledger.terms(), codes);
}

std::uint64_t Store::capacity_under(const Members& members, const Policy& policy,
                                    const Member* limited, std::int64_t limit) const {
  std::vector<std::int64_t> zones;
  for (const MemberPtr& member : members) {
    const std::size_t fixed = superblock_sites(0).size() + member->metadata_zones().size();
    const std::uint64_t columns = minus(allocator.taken_zones(member), fixed);
    const std::int64_t all =
        allocator.room_of(member).usable() + static_cast<std::int64_t>(columns);
    zones.push_back(member.get() == limited ? std::min(all, limit) : all);
  }
  const ShapeOf shape_of = [&](unsigned width) {
    return codes.preview(policy, width)->shape();
  };
  const std::int64_t bytes = capacity_of(zones, policy.parity, shape_of);
  return bytes <= 0 ? 0 : minus(bytes, data_reserve(Purpose::kEdits, shape_of(members.size())));
}

unsigned Store::parity() const {
  return codes.parity();
}

bool Store::has_column_on(const Member& member) const {
  return segments.any_group(
      [&](const SegmentRecord& record) { return record.layout->uses(member); });
}

bool Store::has_needed_copy_on(const Member& member) const {
  const auto is_needed = [&](const Column& column) {
    return column.was_on(member) && column.has_standby() && !column.reliable();
  };
  return segments.any_group([&](const SegmentRecord& record) {
    return record.matters() && (!record.usage.damaged || member.present()) &&
           std::ranges::any_of(record.layout->columns, is_needed);
  });
}

bool Store::is_fully_protected() const {
  const int wanted = static_cast<int>(parity());
  return !segments.any_group([&](const SegmentRecord& record) {
    return record.matters() && !record.usage.damaged &&
           record.layout->reliable_protection() < wanted;
  });
}

}  // namespace ldpcfs
