#include "fs/segments/layout.h"

#include <algorithm>
#include <array>
#include <set>

namespace ldpcfs {
namespace {

constexpr std::uint8_t kStaleFlag = 1;
constexpr std::uint8_t kFormerFlag = 2;

void put_placement(ByteWriter& writer, const Placement& placement) {
  writer.put(placement.member->id());
  writer.put(placement.zone);
}

// The member is null if the pool does not list it.
Placement get_placement(ByteReader& reader, const Members& members) {
  const auto found = std::ranges::find(members, reader.get<MemberId>(), &Member::id);
  Placement placement{found == members.end() ? nullptr : *found};
  reader.get(placement.zone);
  reader.expect(!placement.member || raw(placement.zone) < placement.member->zones());
  return placement;
}

}  // namespace

bool Column::counts() const {
  return !stale && place.member->counts();
}

bool Column::reliable() const {
  return counts() && !place.member->failing();
}

bool Column::has_standby() const {
  return former && former->member->draining();
}

bool Column::was_on(const Member& member) const {
  return former && former->member.get() == &member;
}

const Placement& Column::source() const {
  const bool stands_in =
      former && (stale || !place.member->present()) && has_standby() && former->member->present();
  return stands_in ? *former : place;
}

bool Column::sound() const {
  return (!stale && place.member->present()) || &source() != &place;
}

std::uint64_t Layout::stripe_seed(const PoolId& pool, SegmentId segment,
                                  std::uint32_t stripe) const {
  const auto run = std::find_if(salts.rbegin(), salts.rend(), [&](const SaltRun& candidate) {
    return candidate.first_stripe <= stripe;
  });
  const std::array<std::uint64_t, 4> words = {pool[0], pool[1], raw(segment), stripe};
  std::array<std::byte, sizeof words> bytes{};
  for (std::size_t i = 0; i < words.size(); ++i) {
    store_u64(&bytes[i * sizeof words[i]], words[i]);
  }
  return checksum(bytes, run->salt);
}

unsigned Layout::unsound_columns() const {
  return std::count_if(columns.begin(), columns.end(),
                       [](const Column& column) { return !column.sound(); });
}

int Layout::tolerance() const {
  return static_cast<int>(format->code().tolerance()) - static_cast<int>(unsound_columns());
}

int Layout::protection() const {
  const auto lacking = std::count_if(columns.begin(), columns.end(),
                                     [](const Column& column) { return !column.counts(); });
  return static_cast<int>(format->code().tolerance()) - static_cast<int>(lacking);
}

int Layout::reliable_tolerance() const {
  const auto failing = std::ranges::count_if(columns, [](const Column& column) {
    return column.sound() && column.source().member->failing();
  });
  return tolerance() - static_cast<int>(failing);
}

int Layout::reliable_protection() const {
  const auto lacking = columns.size() - std::ranges::count_if(columns, &Column::reliable);
  return static_cast<int>(format->code().tolerance()) - static_cast<int>(lacking);
}

bool Layout::uses(const Member& member) const {
  return std::any_of(columns.begin(), columns.end(),
                     [&](const Column& column) { return column.place.member.get() == &member; });
}

bool Layout::touches(const Member& member) const {
  return uses(member) || std::any_of(columns.begin(), columns.end(),
                                     [&](const Column& column) { return column.was_on(member); });
}

std::vector<unsigned> Layout::columns_on(const Roster::Filter& wanted) const {
  std::vector<unsigned> found;
  for (unsigned i = 0; i < columns.size(); ++i) {
    if (wanted(*columns[i].place.member)) {
      found.push_back(i);
    }
  }
  return found;
}

bool Layout::has_distinct_members() const {
  std::set<const Member*> members;
  return std::all_of(columns.begin(), columns.end(), [&](const Column& column) {
    return members.insert(column.place.member.get()).second;
  });
}

std::vector<Placement> Layout::placements() const {
  std::vector<Placement> all;
  all.reserve(columns.size());
  for (const Column& column : columns) {
    all.push_back(column.place);
    if (column.former) {
      all.push_back(*column.former);
    }
  }
  return all;
}

Bytes Layout::encode() const {
  ByteWriter writer;
  for (const Column& column : columns) {
    writer.put<std::uint8_t>((column.stale ? kStaleFlag : 0) | (column.former ? kFormerFlag : 0));
    put_placement(writer, column.place);
    writer.put(column.moved);
    if (column.former) {
      put_placement(writer, *column.former);
    }
  }
  for (const SaltRun& run : salts) {
    writer.put(run.first_stripe);
    writer.put(run.salt);
  }
  return writer.take();
}

Layout Layout::decode(ByteView bytes, FormatPtr format, const Roster& roster) {
  return decode(bytes, std::move(format), roster.all());
}

Layout Layout::decode(ByteView bytes, FormatPtr format, const Members& members) {
  ByteReader reader(bytes, "segment layout");
  Layout layout{std::move(format)};
  layout.columns.reserve(layout.format->columns());
  while (layout.columns.size() < layout.format->columns()) {
    const auto flags = reader.get<std::uint8_t>();
    Column column{get_placement(reader, members)};
    reader.expect(column.place.member && !layout.uses(*column.place.member));
    reader.get(column.moved);
    column.stale = (flags & kStaleFlag) != 0;
    if ((flags & kFormerFlag) != 0) {
      if (const Placement former = get_placement(reader, members); former.member) {
        column.former = former;
      }
    }
    layout.columns.push_back(std::move(column));
  }
  do {
    SaltRun run;
    reader.get(run.first_stripe);
    reader.get(run.salt);
    reader.expect(layout.salts.empty() ? run.first_stripe == 0
                                       : run.first_stripe > layout.salts.back().first_stripe);
    layout.salts.push_back(run);
  } while (!reader.done());
  return layout;
}

}  // namespace ldpcfs
